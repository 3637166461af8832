"""The models, one family to a folder."""
