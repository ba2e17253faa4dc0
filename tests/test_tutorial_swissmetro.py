import re
import shlex

from omegaconf import OmegaConf

from contextlogit import run
from contextlogit.experiment.settings import Settings
from contextlogit.experiment.study import Study
from tests.support import ROOT, config_of


def test_every_command_is_accepted_and_the_quick_ones_print_what_is_shown(shared, tmp_path, capsys):
    text = (ROOT / "docs/tutorial-swissmetro.md").read_text(encoding="utf-8").replace("\\\n", "")
    data = re.search(r"swissmetro=\((.*?)\n\)", text, re.DOTALL)[1].replace("=swissmetro.dat", "=FILE")
    steps = re.findall(r'python train.py "\$\{swissmetro\[@\]\}"(.*?)\n```.*?```text\n(.*?)```', text, re.DOTALL)
    assert len(steps) == 4
    for number, (keys, shown) in enumerate(steps):
        config = config_of(*shlex.split(data + keys), "logger=none", "holdout=false")
        config.data.path = str(shared / "data/tables/swissmetro.dat")
        if "model.random" in keys:
            assert len(Study(Settings.of(OmegaConf.to_container(config, resolve=True))).read()) == 6768
            continue
        run(config, tmp_path / str(number))
        printed = " ".join(capsys.readouterr().out.split())
        assert [line for line in shown.splitlines() if " ".join(line.split()) not in printed] == []
