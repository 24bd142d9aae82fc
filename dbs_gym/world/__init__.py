"""Episodes: their settings, their State, and the one step that the parts of a world take together."""
