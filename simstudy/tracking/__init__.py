"""MLflow as a view of the store. Nothing else imports mlflow, and only a process of its own does."""
