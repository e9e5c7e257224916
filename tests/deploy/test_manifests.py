"""The compose file and the Kubernetes manifests, against the schemas that their validators ship, and against Ogive."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import kubernetes_validate
import pytest
import yaml
from pydantic import ByteSize, TypeAdapter

from ogive.core.settings import Settings
from ogive.worker.memory import MEMORY_SHARE

ROOT = Path(__file__).parents[2]
KUSTOMIZATION = yaml.safe_load((ROOT / "deploy/kustomization.yaml").read_text())
OBJECTS = {
    (found["kind"], found["metadata"]["name"]): found
    for name in KUSTOMIZATION["resources"]
    for found in yaml.safe_load_all((ROOT / "deploy" / name).read_text())
}


def pod(name):
    return OBJECTS["Deployment", name]["spec"]["template"]["spec"]


def test_the_compose_file_fits_its_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", "compose.yaml"]
    done = subprocess.run(command, cwd=ROOT / "docker", capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("key", OBJECTS, ids="/".join)
def test_each_object_fits_its_schema(key):
    assert kubernetes_validate.validate(OBJECTS[key], "1.37", strict=True)


def test_the_schema_check_notices_a_misspelt_field():
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(OBJECTS["Service", "ogive-api"] | {"spec": {"selectors": {}}}, "1.37", strict=True)


def test_every_manifest_is_listed_and_every_selector_finds_its_pods():
    assert {path.name for path in (ROOT / "deploy").iterdir()} == {
        *KUSTOMIZATION["resources"],
        "kustomization.yaml",
        "alerts.yaml",
    }
    workloads = {name: found for (kind, name), found in OBJECTS.items() if kind in ("Deployment", "StatefulSet")}
    for (kind, name), found in OBJECTS.items():
        spec = found.get("spec", {})
        if selector := spec.get("selector") or spec.get("podSelector"):
            assert selector.get("matchLabels", selector) == workloads[name]["spec"]["template"]["metadata"]["labels"]
        if kind == "HorizontalPodAutoscaler":
            assert (spec["scaleTargetRef"]["kind"], spec["scaleTargetRef"]["name"]) in OBJECTS


@pytest.mark.parametrize("name", ["ogive-api", "ogive-worker"])
def test_the_settings_exist_and_leave_time_to_drain(name):
    variables = dict(literal.split("=", 1) for literal in KUSTOMIZATION["configMapGenerator"][0]["literals"])
    variables |= {entry["name"]: entry.get("value") for entry in pod(name)["containers"][0]["env"]}
    given = {key[6:].lower(): value for key, value in variables.items() if key.startswith("OGIVE_")}
    assert given.pop("threads") is None
    assert given.keys() <= Settings.model_fields.keys()
    assert Settings(**given).drain_seconds + 20 < pod(name)["terminationGracePeriodSeconds"]


def test_the_probes_and_the_scaling_metric_exist(live):
    container = pod("ogive-api")["containers"][0]
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert live.get(container[probe]["httpGet"]["path"]).status_code == 200
    metric = OBJECTS["HorizontalPodAutoscaler", "ogive-worker"]["spec"]["metrics"][0]["external"]["metric"]["name"]
    assert f"\n{metric} " in live.get("/metrics").text


def test_the_memory_that_the_processes_may_take_fits_their_pods():
    def gibibytes(text):
        return TypeAdapter(ByteSize).validate_python(text.removesuffix("B") + "B") / 2**30

    (api,), (worker,) = (pod(name)["containers"] for name in ("ogive-api", "ogive-worker"))
    settings = {entry["name"]: entry.get("value") for entry in api["env"] + worker["env"]}
    api_processes = int(api["resources"]["requests"]["cpu"])
    assert api_processes + 0.5 + gibibytes(settings["OGIVE_BULK_MEMORY_BYTES"]) <= gibibytes(
        api["resources"]["limits"]["memory"]
    )
    limit = gibibytes(worker["resources"]["limits"]["memory"])
    workers = int(settings["OGIVE_WORKERS"]) + 1
    assert max(MEMORY_SHARE * limit, gibibytes(settings["OGIVE_JOB_MEMORY_BYTES"])) + 0.5 * workers <= limit


def test_the_alerts_use_metrics_that_exist(live):
    (group,) = yaml.safe_load((ROOT / "deploy/alerts.yaml").read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"ogive_\w+", rule["expr"])}
    described = set(re.findall(r"# TYPE (\w+)", live.get("/metrics").text))
    assert {name.removesuffix("_bucket") for name in used} <= described


@pytest.mark.skipif(not shutil.which("kubectl"), reason="Rendering the kustomization needs kubectl.")
def test_the_kustomization_puts_its_image_settings_and_namespace_everywhere():
    text = subprocess.check_output(
        ["kubectl", "kustomize", ROOT / "deploy"], env=os.environ | {"KUBECONFIG": os.devnull}
    )
    rendered = list(yaml.safe_load_all(text))
    (settings,) = (found for found in rendered if found["kind"] == "ConfigMap")
    assert len(rendered) == len(OBJECTS) + 1
    assert {found["metadata"]["namespace"] for found in rendered if found["kind"] != "Namespace"} == {"ogive"}
    (image,) = KUSTOMIZATION["images"]
    for spec in (found["spec"]["template"]["spec"] for found in rendered if found["kind"] == "Deployment"):
        images = {container["image"] for container in spec["containers"] + spec["initContainers"]}
        assert images == {f"{image['newName']}:{image['newTag']}"}
        assert {"configMapRef": {"name": settings["metadata"]["name"]}} in spec["containers"][0]["envFrom"]
    redis = urlsplit(settings["data"]["OGIVE_REDIS_URL"])
    assert OBJECTS["Service", redis.hostname]["spec"]["ports"][0]["port"] == redis.port
