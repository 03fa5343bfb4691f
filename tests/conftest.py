import hypothesis
import pytest
from roster import MEMBERS

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def eager_threads(monkeypatch):
    """Share even small jobs among threads, so that small images take the paths of large ones."""
    monkeypatch.setattr("tvrestore._jit.threads._WORK_FOR_A_THREAD", 1000)


@pytest.fixture(params=MEMBERS, ids=lambda member: member.name)
def solve(request):
    """Each public solver in turn, as a `roster.Member`."""
    return request.param


@pytest.fixture(params=[m for m in MEMBERS if m.denoises], ids=lambda member: member.name)
def denoise(request):
    """Each public denoiser in turn."""
    return request.param
