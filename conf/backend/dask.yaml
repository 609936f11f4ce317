name: dask
address: null        # a running scheduler; without one, a local cluster on loopback
connect_seconds: 10
wait_seconds: 600    # for the first worker, which may sit in a batch queue
