"""The model: its parts, their checks, and the numbered and flat forms that planners read."""
