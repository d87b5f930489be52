"""From a scenario to a design: the policy, its predictions, and advice."""
