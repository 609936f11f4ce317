name: mlflow
uri: null            # then MLFLOW_TRACKING_URI, then <output>/mlflow.db
