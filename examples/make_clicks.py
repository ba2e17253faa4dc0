"""Writes clicks.csv: a made-up shop's log. Shoppers mind prices less where the other products shown are dear."""

from pathlib import Path

import numpy as np
import pandas as pd

SLATES, SHOWN, USERS, PRODUCTS, DAYS = 1000, 5, 250, 30, 20

random = np.random.default_rng(0)
catalogue = pd.DataFrame(
    {
        "product": [f"p{number}" for number in range(1, PRODUCTS + 1)],
        "price": random.integers(5, 60, PRODUCTS),
        "stars": random.uniform(2.5, 5, PRODUCTS).round(1),
    }
)
shown = np.concatenate([random.choice(PRODUCTS, SHOWN, replace=False) for _ in range(SLATES)])
slate = np.arange(SLATES).repeat(SHOWN)
log = pd.DataFrame(
    {
        "slate": slate + 1,
        "day": pd.Timestamp("2024-03-01") + pd.to_timedelta(slate * DAYS // SLATES, unit="D"),
        "user": [f"u{number}" for number in random.integers(1, USERS + 1, SLATES).repeat(SHOWN)],
        "position": np.tile(np.arange(1, SHOWN + 1), SLATES),
    }
).join(catalogue.iloc[shown].reset_index(drop=True))

mean_price = log.groupby("slate").price.transform("mean")
price_slope = -0.05 + 0.003 * (mean_price - mean_price.mean())
log_odds = -0.8 + price_slope * (log.price - mean_price.mean()) + 0.9 * (log.stars - 3.75) - 0.3 * log.position
log["click"] = (random.logistic(log_odds) > 0).astype(int)  # Each product is clicked on its own merits.
log.to_csv(Path(__file__).with_name("clicks.csv"), index=False)
