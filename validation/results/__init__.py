"""What the experiments return. Every interval is a 95% interval.

Each result has one table, from which its CSV file and its data frames are made. `measures` lists
a score's numbers for that table, and for the text, from the score's own fields.
"""

from validation.results.evaluation import Evaluation, Score
from validation.results.replay import PolicyScore, Replay
from validation.results.sweep import Sweep, SweepRow
from validation.results.validation import Validation

__all__ = ["Evaluation", "PolicyScore", "Replay", "Score", "Sweep", "SweepRow", "Validation"]
