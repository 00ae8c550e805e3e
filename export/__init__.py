"""From a trained model to a bundle: compile quantum layers, write ONNX, prove parity."""
