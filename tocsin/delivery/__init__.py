"""Telling people: what to say, to whom, and an outbox that sees it through."""
