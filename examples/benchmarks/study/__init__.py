"""The parts of paper_study.py: what is simulated, measured, tabulated and drawn."""
