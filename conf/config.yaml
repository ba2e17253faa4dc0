defaults:
  - _self_
  - model: lcl
  - data: synthetic-lcl
  - solver: auto
  - trainer: default
  - logger: wandb
  - analysis: none

seed: 0  # Seeds the intermediary's draw, the split and the starts.
evidence: null  # Test for context effects against a flexible model. null does so if the model has context.
evidence_effort: 1  # That test samples large data. This multiplies the sample, the time and the memory.
better: null  # Which way is better, for dominance: '{price:lower}'. null follows the signs of the MNL.
theories: null  # Theories of your own for that test, as '[module:function]'.
holdout: true  # Also fit on the first 60% and score the last 20%.
full_fit: true  # false skips the fit to all the data, and keeps the held-out one. A neural model is then trained once.
folds: null  # Also cross-validate in this many folds: by chooser, or forward in time.
errors: classical  # Or robust, or clustered by chooser.
resume: null  # The folder of an interrupted run, whose fits this one takes up.

hydra:
  job:
    name: train
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  help:
    app_name: contextlogit
    template: |
      contextlogit learns context effects from choice data, tests them and shows them.

        python train.py model=lcl data=mathoverflow
        python train.py data=table data.path=trips.csv data.situation=trip data.choice=chosen 'data.features=[price,time]'
        python train.py +experiment=links data.path=messages.csv
        python train.py -m model=mnl,lcl data=college-msg,bitcoin-alpha
        python train.py -m +experiment=paper

      Choose from these groups, as in model=dlcl:

      $APP_CONFIG_GROUPS
      Set keys, as in model.l2=0.001. The commonest:

        model.l2, model.l1    Penalties
        model.curves=true     Let each feature's utility bend, in the baseline too
        model.relations       Fit decoy and other effects: '[attraction,compromise,similarity]'
        model.random          Let tastes differ between choosers: '{time:normal}'
        data.path             Your own file, with data=table, wide, edges, links or choice-text
        errors                classical, robust or clustered
        evidence=false        Skip the test for context effects
        holdout=false         Skip the held-out fit. folds=5 adds cross-validation
        seed                  Seeds the draw, the split and the starts
        hydra.run.dir         Where a run writes; for a sweep, hydra.sweep.dir

      --cfg job shows every key of your choices, and --hydra-help lists Hydra's own flags.
