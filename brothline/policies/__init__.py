"""Named policies, and helpers for users' own."""
