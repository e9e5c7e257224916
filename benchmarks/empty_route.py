"""The yardstick for HTTP: a FastAPI route that validates a scoring request's body and does nothing with it."""

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Body(BaseModel):
    bank: str
    responses: list[list[int | None]]


@app.post("/v1/scores")
async def score(body: Body) -> dict:
    return {}
