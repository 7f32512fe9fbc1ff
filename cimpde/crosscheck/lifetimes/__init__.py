"""One prepared defect in each model: its lifetime, its speed, and where the models agree."""
