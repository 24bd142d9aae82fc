"""Pictures of a State."""
