"""The live loop: recordings, signal chain, quality, estimate, outputs and the command."""

import os

# onnxruntime's wheels report usage to their maker unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
