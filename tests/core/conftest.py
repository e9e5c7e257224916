import pytest


@pytest.fixture
def post(client):
    """Post a request that must succeed, and return its answer."""

    def post(route, **request):
        answer = client.post(f"/v1/{route}", json=request)
        assert answer.status_code == 200, answer.text
        return answer.json()

    return post


@pytest.fixture
def scores(post):
    return lambda bank, responses, **options: post("scores", bank=bank, responses=responses, **options)["scores"]


@pytest.fixture
def refusal(client):
    """Post a request that must be refused, and return the reason."""

    def refusal(route, status=422, **request):
        answer = client.post(f"/v1/{route}", json=request)
        assert answer.status_code == status, answer.text
        return answer.json()["detail"]

    return refusal
