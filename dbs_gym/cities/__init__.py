"""Buildings: read from a map or generated, and what they mean for flying and walking."""
