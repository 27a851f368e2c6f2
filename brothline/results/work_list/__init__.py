"""A plan as lists of work, by day or shift, for each unit and crew."""
