"""What every part uses: checks, limits, files, coordinates, plugins and the compiler."""
