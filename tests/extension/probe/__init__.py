"""An analysis for tests."""


def load():
    from ogive.core.analyses.scores import from_dataset
    from ogive.core.jobs.kinds import JobKind, Sharding
    from probe.run import ProbeRequest, ProbeResult, check, merge, run

    # So that a dataset of two parts is enough to be split.
    from_dataset._SHARD_SECONDS = 1e-9
    sharding = Sharding(count=lambda request, _: request.shards, run=run, merge=merge)
    return JobKind(request=ProbeRequest, result=ProbeResult, check=check, run=run, sharding=sharding)
