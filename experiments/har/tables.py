"""The samplers side by side."""

import pandas as pd

from simstudy import Results


def efficiency(results: Results) -> pd.DataFrame:
    """Medians, since a worker's first replication also loads the kernels. Time counts set-up and sampling."""
    frame = results.frame
    frame = frame.assign(per_second=frame["ess"] / (frame["fit_seconds"] + frame["sample_seconds"]))
    columns = {"ess": "effective_samples", "per_second": "effective_samples_a_second", "mst.z": "mst_z"}
    return frame.groupby(["constraints", "n", "simulator"], sort=False)[list(columns)].median().rename(columns=columns)
