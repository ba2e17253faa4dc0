"""Another project's Hydra app. It selects contextlogit's models and data sets, and its own, in the same way."""

import hydra
from omegaconf import DictConfig

import contextlogit


@hydra.main(version_base="1.3", config_path="conf", config_name="app")
def main(config: DictConfig) -> None:
    result = contextlogit.run(config)
    if result and result["evidence"] and result["evidence"]["answer"] in config.alert_on:
        print(f"Alert: context matters in {result['data']['name']}.")


if __name__ == "__main__":
    main()
