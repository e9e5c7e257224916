def test_live_service_is_ready_and_counts_requests(live):
    assert live.get("/healthz").json() == {"status": "ok"}
    assert 'ogive_http_requests_total{method="GET",route="/healthz",status="200"}' in live.get("/metrics").text


def test_unknown_route_is_a_problem(client):
    answer = client.get("/v1/nothing")
    assert (answer.status_code, answer.headers["content-type"]) == (404, "application/problem+json")
    assert client.get("/readyz").status_code == 503
    assert client.get("/readyz?redis=false").status_code == 200
    assert "`redis`" in client.get("/readyz?redis=perhaps").json()["detail"]
    assert "/healthz" in client.get("/openapi.json").json()["paths"]
