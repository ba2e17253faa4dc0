# Arguments of pytorch_lightning.Trainer. Add any other with a plus: +trainer.enable_progress_bar=true
accelerator: cpu
devices: 1
