"""Running a command as `python -m orchestration.cli`, which the console does for a first run."""

from orchestration.cli import main

if __name__ == "__main__":
    main()
