"""What a user adds in a project's folder `extensions`. docs/extending.md describes it."""
