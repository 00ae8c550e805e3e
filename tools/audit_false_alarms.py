"""How often the audit warns once the labels have been shuffled among the people.

python tools/audit_false_alarms.py COHORT
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from models.audit import audit
from models.cohorts import load_cohort

SHUFFLES = 40

cohort = load_cohort(Path(sys.argv[1]))
labels = {recording.person: recording.label for recording in cohort.recordings}
alarms = 0
for seed in range(SHUFFLES):
    drawn = np.random.default_rng(seed).permutation(list(labels.values())).tolist()
    shuffled = dict(zip(labels, drawn, strict=True))
    recordings = tuple(replace(each, label=shuffled[each.person]) for each in cohort.recordings)
    alarms += audit(replace(cohort, recordings=recordings)).warning is not None
print(f"{alarms} of {SHUFFLES} shuffles gave a warning")
