"""Item files in each layout. The expected items are worked out by hand from the programs' documented formulas."""

import json
import math

import pytest

from tests.core.banks.files.samples import line
from tests.core.tables.samples import FLEXMIRT, PARSCALE, workbook


@pytest.fixture
def post(client):
    def post(content, query=""):
        answer = client.post(f"/v1/banks?{query}", content=content)
        assert answer.status_code == 201, answer.text
        return answer.json()

    return post


def codes(bank):
    return {warning["code"] for warning in bank["warnings"]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Item ID;Discrimination;Difficulty;Guessing\n007;1,2;-0,5;0,2", {"id": "007", "a": 1.2, "b": -0.5, "c": 0.2}),
        ("item,b,SE (b),key\nq,0.5,0.1,B|C", {"model": "rasch", "b": 0.5, "key": ["B", "C"]}),
        ("item_id,item_model,a,cb1,cb2,cb3\nq,GR,2,-1,1", {"model": "graded", "b": [-1, 1]}),
        ("id,a,b1,b2,categories\nq,1,0,1,no|some|all", {"categories": ["no", "some", "all"]}),
        ("id,a,b,d\nq,2,0.5,-1", {"model": "2pl", "a": 2, "b": 0.5}),
        ("id,measure,tau1,tau2\nq,1,-0.5,0.5", {"model": "pcm", "b": [0.5, 1.5]}),
        ('"a1","d","g","u","word"\n1.5,0.9,0,1,"aïe"', {"id": "aïe", "model": "2pl", **line(1.5, 0.9)}),
        (",a1,d1,d2\nq,1.5,1,-1", {"id": "q", "model": "graded", **line(1.5, 1, -1)}),
        (",a1,ak0,ak1,ak2,d0,d1,d2\nq,1.5,0,1,2,0,1,0.5", {"model": "gpcm", **line(1.5, 1, 0.5)}),
        (",a1,ak0,ak1,ak2,d0,d1,d2\nq,1.5,0,0.7,2,0,1,0.5", {"model": "nominal", "scoring": [0.7, 2]}),
        (",a1,a2,d\nq,0,1.1,0.3", {"slopes": {"F2": 1.1}, "intercepts": [0.3]}),
        ("id,slope_math,slope_reading,intercept\nq,1,0.5,0", {"slopes": {"math": 1, "reading": 0.5}}),
        (",a,b,g,u,b1,b2\nq,1.5,NA,NA,NA,-1,1\nr,1,0,0.2,1,NA,NA", {"model": "graded", "b": [-1, 1]}),
        ("a,b,c,d\n1.1,0.3,0.1,0.95", {"id": "item1", "model": "4pl", "u": 0.95}),
        ("alphaj,betaj1,betaj2\n1.1,-1,1", {"model": "graded", "b": [-1, 1]}),
        ("alphaj,bj,c1,c2\n1.1,0.5,1,-1", {"model": "graded", "b": [-0.5, 1.5]}),
        ("alphaj,deltaj1,deltaj2\n1.1,1,-1", {"model": "gpcm", "b": [1, -1]}),
        ("lambdaj,delta1,delta2\n0.5,-1,1", {"model": "pcm", "b": [-0.5, 1.5]}),
        ("alpha1,c1,alpha2,c2\n0.9,0.1,1.4,-0.2", {"model": "nominal", "scoring": [0.9, 1.4], **line(1, 0.1, -0.2)}),
        ('[{"item": "q", "a": 1.1, "b": 0}]', {"id": "q", "model": "2pl", "b": 0}),
        ('[{"id": "q", "model": "pcm", "b": [0, 1]}]', {"model": "pcm", "b": [0, 1]}),
    ],
)
def test_a_tables_columns_are_known_by_their_names(post, text, expected):
    item = post(text)["items"][0]
    assert {name: item.get(name) for name in expected} == expected


def test_flexmirts_items_and_group_are_read(post):
    bank = post(FLEXMIRT)
    assert bank["items"][0] == {"id": "v1", "model": "3pl", "c": pytest.approx(0.25), **line(1.2, -0.5)}
    assert bank["items"][1] == {"id": "v2", "model": "graded", **line(0.8, 1, -1)}
    assert (bank["prior"]["mean"], bank["prior"]["covariance"]) == ([0.25], [[1.5]])
    assert post("Spring;;\n" + FLEXMIRT.replace("\t", ";").replace(".", ",").replace("v1", '"v1"')) == bank
    two = post("1\tv\t1\t2\t2\t2\t0.5\t1.0\t0.7\n0\tG\t1\t2\t0\t0.0\t0.1\t1.0\t0.3\t2.0\n")
    assert (two["items"][0]["slopes"], two["prior"]["covariance"]) == ({"F1": 1, "F2": 0.7}, [[1, 0.3], [0.3, 2]])


def test_flexmirts_contrasts_become_scoring_values_and_intercepts(post):
    def item(*numbers):
        return post("\t".join(map(str, (1, "v", 1, *numbers))))["items"][0]

    # With four categories the trend's rows are (1, s, s), (2, s, −s) and (3, 0, 0), where s = sin 60°.
    s = math.sqrt(3) / 2
    intercepts = pytest.approx([0.5 + 0.3 * s, 1 + 0.1 * s, 1.5])
    credit = item(1, 3, 4, 0, 1, 0, 0, 1.2, 0, 0.5, 0.2, 0.1)
    assert credit == {"id": "v", "model": "gpcm", "slopes": {"theta": 1.2}, "intercepts": intercepts}
    nominal = item(1, 3, 4, 0, 1, 0.4, 0, 1.2, 1, 0.5, 0.2, 0.1)
    assert (nominal["scoring"], nominal["intercepts"]) == (
        pytest.approx([1 + 0.4 * s, 2 + 0.4 * s, 3]),
        [0.5, 0.2, 0.1],
    )
    two = item(2, 3, 4, 1, 1, 0.7, 2.4, 1.2, 0.6, 0, 0.5, 0.2, 0.1)
    assert (two["scoring"], two["slopes"], two["intercepts"]) == ([0.7, 2.4, 3], {"F1": 1.2, "F2": 0.6}, intercepts)


def test_codes_leave_real_items_alone(post):
    items = post("id,model,a,b,scale\nq,2pl,1,0,\nt,lognormal,-0.4,2,0.5\n", "first_code=1")["items"]
    assert [item.get("categories") for item in items] == [[1, 2], None]


def test_parscales_steps_are_subtracted_from_the_location(post):
    bank = post(PARSCALE.replace("\n", "\r\n"))
    assert bank["items"] == [
        {"id": "0001", "model": "3pl", "a": 0.8, "b": -101.5, "c": 0.25},
        {"id": "0002", "model": "graded", "a": 1.5, "b": [-0.25, 1.25]},
        {"id": "Q3", "model": "graded", "a": 1, "b": [-1.25, 0.25]},
    ]
    assert codes(bank) == {"scaling_assumed", "model_assumed", "codes_assumed", "far_difficulty"}
    credit = post(PARSCALE.replace("   0.75000  -0.75000   0.00000", "   0.00000   0.75000  -0.75000"))["items"][1]
    assert (credit["model"], credit["b"]) == ("gpcm", [-0.25, 1.25])


def test_parscale_with_a_block_for_each_item(post):
    blocks = "".join(
        f"BLOCK       2{j:04}   0.80000   0.10000   0.50000   0.10000   0.25000   0.03000\n"
        + "   0.00000   0.00000\n" * 2
        for j in range(10)
    )
    bank = post("A title\n\nTEST1      10   10    3    0    1\n" + "    1" * 10 + "\nGROUP 01\n" + blocks)
    assert bank["items"] == [{"id": f"{j:04}", "model": "3pl", "a": 0.8, "b": 0.5, "c": 0.25} for j in range(10)]


def test_the_ieas_workbooks_give_aliases_and_the_normal_metric(post):
    header = [
        "Item",
        "",
        "",
        "Slope (ai)",
        "",
        "Location (bi)",
        "",
        "Guessing (ci)",
        "",
        "Step 1 (di1)",
        "",
        "Step 2 (di2)",
    ]
    rows = [
        ["", "A1", "X1", 1.5, 0.1, 0.2, 0.1, 0.3, 0.1],
        ["", "A2", "X2", 0.9, 0.1, 0.5, 0.1, "", "", -0.25, 0.1, 0.25, 0.1],
    ]
    bank = post(workbook({"MAT": [header, *rows]}))
    assert bank["items"] == [
        {"id": "A1", "aliases": ["X1"], "model": "3pl", "a": 1.5, "b": 0.2, "c": 0.3},
        {"id": "A2", "aliases": ["X2"], "model": "gpcm", "a": 0.9, "b": [0.75, 0.25]},
    ]
    assert (bank["scaling"], "scaling_assumed" in codes(bank)) == (1.7, True)


@pytest.mark.parametrize("text", ['"","item","alpha","beta"\n"1","I1",1.5,-1.25\n', "item,alpha,beta\nI1,1.5,-1.25\n"])
def test_tam_s_binary_table_is_said_to_lack_guessing(post, text):
    """TAM 4.3-25 writes these columns after `tam.mml.2pl` and `tam.mml.3pl` alike."""
    bank = post(text, "scaling=1")
    assert bank["items"] == [{"id": "I1", "model": "2pl", "a": 1.5, "b": -1.25}]
    assert any("no guessing" in warning["message"] for warning in bank["warnings"])
    assert "model_assumed" not in codes(post(text, "model=2pl"))


def test_options_replace_the_guesses_and_their_warnings(post):
    text = "id,a,b,step1,step2,note\nq,1,0.5,-1,1,x\nr,-1,0,,,y"
    assert codes(post(text)) == {
        *("scaling_assumed", "model_assumed", "codes_assumed", "steps_assumed", "columns_ignored", "negative_slope")
    }
    bank = post(text, 'scaling=1.702&model=graded&first_code=1&steps=add&scale.slope=10&prior={"mean":[0.5]}')
    assert codes(bank) == {"columns_ignored", "negative_slope"}
    assert bank["items"] == [
        {"id": "q", "model": "graded", "a": 1, "b": [-0.5, 1.5], "categories": [1, 2, 3]},
        {"id": "r", "model": "2pl", "a": -1, "b": 0, "categories": [1, 2]},
    ]
    assert (bank["scaling"], bank["scale"]["slope"], bank["prior"]["mean"]) == (1.702, 10, [0.5])
    assert post("id,b\nq,0", "categories=no,yes&link=probit")["items"][0]["categories"] == ["no", "yes"]
    assert post("id,a,b,D\nq,1,0.5,1.7")["scaling"] == 1.7


def test_a_bank_in_json_keeps_its_id_through_a_round_trip(client, post):
    bank = post(json.dumps({"items": [{"id": "q", "model": "2pl", "a": math.pi, "b": 0}], "scaling": 1.7}))
    assert client.get(f"/v1/banks/{bank['id']}").json() == bank == post(json.dumps(bank).encode("utf-16"))
    assert post(f"id,a,b\nq,{math.pi},0", "scaling=1.7")["id"] == bank["id"]
    assert client.get("/v1/banks/unknown").status_code == 404


@pytest.mark.parametrize(
    ("text", "query", "words"),
    [
        ("id,a,b\nq,1,0\nr,1,hard", "", "Item 'r': Column 'b' holds 'hard'"),
        ("id,a,b\nq,1,0\nr,,1", "", "'r' has no slope"),
        ("id,a,b\nq,1,", "", "'q' has neither"),
        ("id,a,b\nq,1,0\nq,1,1", "", "Two items are named 'q'"),
        ("id,a,b1,b2,b3\nq,1,0,,1", "", "'q' has no value for 'b2'"),
        ("id,a,b1,b2\nq,1,1,-1", "", "intercepts d given as `b`"),
        ("id,a,b,c\nq,1,0,20", "", "percentage"),
        ("id,a,b,d\nq,1,0.5,3", "", "neither"),
        ("id,a,slope,b\nq,1,1,0", "", "same parameter"),
        ("id,model,b\nq,3lp,0", "", "'q'"),
        ("id,ncat,b1,b2\nq,4,0,1", "", "4 categories"),
        ("person,q1,q2\np,0,1", "", "/v1/datasets"),
        ("id,a,d\nq,1,0", "scaling=1.7", "include it"),
        ("id,model,b\nq,rasch,0", "model=graded", "`model`"),
        ("id,b\nq,0", "steps=add", "does not apply"),
        ("id,b\nq,0", "scalng=1.7", "'scaling'"),
        ("id,b\nq,0", "scaling=1&scaling=2", "twice"),
        ('{"items": [{"id": "q", "model": "rasch", "b": 0}]}', "first_code=1", "does not apply"),
        ('{"itmes": [{"id": "q"}]}', "", "'items'"),
        ('{"items": [{"id": "q", "b": NaN}]}', "", "null"),
        (FLEXMIRT.replace("\t0.8000000", ""), "", "'v2' has 2 parameters"),
        (FLEXMIRT.replace("v2\t1\t1\t2", "v2\t1\t1\t4"), "", "'v2' has flexMIRT's model 4"),
        ("1\tv\t1\t1\t3\t3\t0\t1\t0\t1.2\t0\t0.5\n", "", "'v' has 6 parameters, where 7"),
        ("1\tv\t1\t1\t3\t2\t0\t1\t1.2\t2\t0\t1\t0.5\n", "", "'v' has a contrast matrix of its own"),
        (PARSCALE.rpartition("   0.02000   0.02000")[0], "", "ends before"),
        (PARSCALE.partition("RATINGS")[0], "", "announces 3 items"),
    ],
)
def test_refusals_name_the_cause(client, text, query, words):
    answer = client.post(f"/v1/banks?{query}", content=text)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
