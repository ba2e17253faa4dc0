"""Writes messages.csv: made-up colleagues who seek out popular people, unless everyone on offer is popular."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.special import softmax

FIRST_NAMES = "ada ben cy dan eva fay gus hal ian jo kim lea max ned oli pam raj sue tom una".split()  # noqa: SIM905
PEOPLE = [f"{name}.{initial}" for name in FIRST_NAMES for initial in "bcdfghjklmnprstvwxyz"]
MESSAGES = 5_000
THETA, EFFECT = 4.0, -1.6  # The coefficient of log in-degree is THETA + EFFECT x its mean over the set.


def recipient(random, sender, contacts, in_degree):
    """Now and then a stranger or an old contact; mostly a contact's contact, picked by the LCL."""
    known, kind = contacts[sender], random.random()
    if known and kind < 0.1:
        return random.choice(known)
    if known and kind < 0.85:
        offered = [each for each in contacts[random.choice(known)] if each != sender and each not in known]
        if len(offered) > 1:
            popularity = np.log(in_degree[offered])
            return random.choice(offered, p=softmax((THETA + EFFECT * popularity.mean()) * popularity))
    return (sender + random.integers(1, len(PEOPLE))) % len(PEOPLE)


def main():
    random, clock = np.random.default_rng(0), datetime(2024, 1, 8, 9)
    contacts, in_degree = [[] for _ in PEOPLE], np.zeros(len(PEOPLE))
    lines = ["sender,recipient,sent_at"]
    for _ in range(MESSAGES):
        clock += timedelta(minutes=int(random.exponential(40)))
        sender = random.integers(len(PEOPLE))
        other = recipient(random, sender, contacts, in_degree)
        if other not in contacts[sender]:
            contacts[sender].append(other)
            in_degree[other] += 1
        lines.append(f"{PEOPLE[sender]},{PEOPLE[other]},{clock:%Y-%m-%d %H:%M}")
    Path(__file__).with_name("messages.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
