"""What ``fastllm.plot`` and ``fastllm.sklearn`` need besides the model."""
