"""The entry points, and the code that joins the stages into a run."""
