"""What is watched besides substances: definitions, features and the branches of hierarchies."""
