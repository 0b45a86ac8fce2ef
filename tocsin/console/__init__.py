"""The review console: server-rendered pages over the published files."""
