"""Speed, as ratios to baselines that run in turn with ours on the same machine."""
