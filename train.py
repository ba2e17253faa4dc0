"""Fit a choice model: `python train.py model=lcl data=mathoverflow`. `--help` lists the options."""

from contextlogit.cli.train import main

if __name__ == "__main__":
    main()
