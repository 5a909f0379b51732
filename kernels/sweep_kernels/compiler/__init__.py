"""Every XLA option and workaround, each with what it gains."""
