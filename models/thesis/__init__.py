"""The parts of Chen's thesis (2021) on predicting treatment response from frontal EEG."""
