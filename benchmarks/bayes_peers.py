"""The two-dimensional 2PL with Ogive's default priors, as it is usually sampled: θ = Lz, with z among the parameters.

Each function gives its CPU seconds, compiling aside, and draws (chains, draws, slopes + intercepts + correlation).
"""

import math
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numba
import numpy as np

from benchmarks.simulate import BinaryTest
from ogive.core.bayes.chains import load_nutpie

STAN = """
data { int N; int J; int y[J, N]; int axis[J]; }
parameters { vector[J] a; vector[J] d; cholesky_factor_corr[2] L; matrix[N, 2] z; }
model {
  matrix[N, 2] theta = z * L';
  a ~ normal(0, 3); d ~ normal(0, 5); L ~ lkj_corr_cholesky(1); to_vector(z) ~ std_normal();
  for (j in 1:J) y[j] ~ bernoulli_logit(a[j] * col(theta, axis[j]) + d[j]);
}
generated quantities { real rho = L[2, 1]; }
"""
SCRIPT = """
suppressMessages(library(rstan))
if (!file.exists(rstan_options("boost_lib"))) rstan_options(boost_lib = "/usr/include")
y <- unname(as.matrix(read.table("y.txt"))); axis <- scan("axis.txt", quiet = TRUE)
model <- stan_model("model.stan")
t <- system.time(fit <- sampling(model, list(N = ncol(y), J = nrow(y), y = y, axis = axis), chains = 1, iter = 2000,
  seed = 1, refresh = 0, pars = c("a", "d", "rho"), init = function() list(a = rep(1, nrow(y)))))
write.table(as.matrix(fit), "draws.txt", row.names = FALSE, col.names = FALSE)
cat(t[1] + t[2], file = "seconds.txt")
"""


def stan(test: BinaryTest) -> tuple[float, np.ndarray] | None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.stan").write_text(STAN)
        (folder / "run.R").write_text(SCRIPT)
        np.savetxt(folder / "y.txt", test.responses.T, "%d")
        np.savetxt(folder / "axis.txt", test.dimension + 1, "%d")
        done = shutil.which("Rscript") and subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True)
        if not done or done.returncode:
            print("Stan: absent", done.stderr.decode()[-600:] if done else "")
            return None
        return float((folder / "seconds.txt").read_text()), np.loadtxt(folder / "draws.txt")[None, :, :-1]


@numba.njit(nogil=True, fastmath=True)
def _joint(x: np.ndarray, y: np.ndarray, axis: np.ndarray) -> tuple[float, np.ndarray]:
    count, gradient = y.shape[1], np.zeros(len(x))
    rho, rest = math.tanh(x[2 * count]), 1.0 / math.cosh(x[2 * count])
    value, gradient[2 * count] = 2.0 * math.log(rest), -2.0 * rho
    for j in range(count):
        value -= x[j] ** 2 / 18 + x[count + j] ** 2 / 50
        gradient[j], gradient[count + j] = -x[j] / 9, -x[count + j] / 25
    theta, pull = np.empty(2), np.empty(2)
    for i in range(len(y)):
        at, product = 2 * count + 1 + 2 * i, 1.0
        theta[0], theta[1], pull[0], pull[1] = x[at], rho * x[at] + rest * x[at + 1], 0.0, 0.0
        for j in range(count):
            sign = 2.0 * y[i, j] - 1.0
            chance = 1.0 / (1.0 + math.exp(min(-sign * (x[j] * theta[axis[j]] + x[count + j]), 60.0)))
            product, score = product * chance, sign * (1.0 - chance)
            gradient[j] += score * theta[axis[j]]
            gradient[count + j] += score
            pull[axis[j]] += score * x[j]
        value += math.log(product) - 0.5 * (x[at] ** 2 + x[at + 1] ** 2)
        gradient[at], gradient[at + 1] = pull[0] + rho * pull[1] - x[at], rest * pull[1] - x[at + 1]
        gradient[2 * count] += pull[1] * rest * (rest * x[at] - rho * x[at + 1])
    return value, gradient


def nutpie_with_theta(test: BinaryTest) -> tuple[float, np.ndarray]:
    nutpie, (persons, count) = load_nutpie(), test.responses.shape
    first, size = 2 * count + 1, 2 * count + 1 + 2 * persons
    _joint(np.zeros(size), test.responses, test.dimension)
    model = nutpie.compiled_pyfunc.from_pyfunc(
        size,
        lambda: lambda x: _joint(x, test.responses, test.dimension),
        lambda *_: lambda x: {"values": np.append(x[: first - 1], math.tanh(x[first - 1]))},
        [np.dtype(np.float64)],
        [(first,)],
        ["values"],
        make_initial_point_fn=lambda seed: (
            np.random.default_rng(seed).uniform(-0.5, 0.5, size) + (np.arange(size) < count)
        ),
    )
    started = time.process_time()
    trace = nutpie.sample(model, draws=1_000, tune=1_000, chains=2, cores=1, seed=1, progress_bar=False)
    return time.process_time() - started, np.asarray(trace.posterior["values"])
