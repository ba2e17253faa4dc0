"""Each question that a run answers, as an `Analysis` that returns a `Section`."""
