# Runs in each run's own folder. If either program fails, so does the run.
set -e
python3 blast.py
python3 wall.py
