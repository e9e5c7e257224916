"""Tables that mirt 1.46.1 wrote for fits to its `Science` data, against its own `probtrace`."""

import pytest

# The first two items of coef(fit, simplify = TRUE)$items, and the second one's probabilities at θ = −1.
FITS = {
    "rsm": (
        ",a1,b1,b2,b3,c\ns1,1,-3.0528,-2.0973,1.06071,0\ns.2,1,-3.0528,-2.0973,1.06071,-1.07105\n",
        [0.153166, 0.408821, 0.419697, 0.018316],
    ),
    "grsm": (
        ",a1,b1,b2,b3,c\ns1,1.57335,3.58807,1.78706,-1.01216,0\ns.2,1.1089,3.58807,1.78706,-1.01216,-1.00039\n",
        [0.146718, 0.412145, 0.406932, 0.034205],
    ),
    "nominal": (
        ",a1,a2,a3,a4,c1,c2,c3,c4,a,b,g,u\n"
        "s1,-1.40699,-0.13292,0.270481,1.26943,-3.14075,0.00685863,2.24946,0.884431,NA,NA,NA,NA\n"
        "s.2,-1.26372,-0.530294,0.219722,1.57429,-1.12229,0.486773,1.36239,-0.726866,NA,NA,NA,NA\n",
        [0.161057, 0.386602, 0.43834, 0.014002],
    ),
}


@pytest.mark.parametrize("fit", FITS)
def test_an_item_has_the_probabilities_that_mirt_gives_it(client, fit):
    text, expected = FITS[fit]
    bank = client.post("/v1/banks", content=text).json()
    [point] = client.post("/v1/information", json={"bank": bank["id"], "theta": [[-1]]}).json()["points"]
    assert point["items"][1]["probabilities"] == pytest.approx(expected, abs=1e-5)
