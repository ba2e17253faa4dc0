defaults:
  - model: lcl  # contextlogit's, like every option that is not in this folder.
  - data: shelves
  - logger: none
  - analysis: none
  - _self_

seed: 0
alert_on: ["yes", weak]  # This app's own key, which contextlogit leaves alone.
