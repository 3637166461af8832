"""The monthly briefing of `bayesvol premium`."""
