"""Fits the plant and demand's routine together, by Gauss-Newton steps on the reweighted contrasts."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.active_set import nonnegative_minimum
from pvsplit_trainer.methods.auto.contrasts import Contrasts
from pvsplit_trainer.methods.auto.routine import Routine
from pvsplit_trainer.methods.auto.unknowns import Unknowns
from pvsplit_trainer.methods.solvers.sparse_gram import sparse_gram

_SURE = 3.0  # standard errors
_DENSE = 0.3  # of the rows: a column that is filled beyond this is quicker as a dense one
_REWEIGHTINGS = 2  # for each linearisation, which costs more


class Regression:
    """`x` holds the plant's unknowns, and `covariance` their uncertainty."""

    def __init__(self, unknowns: Unknowns, contrasts: Contrasts, routine: Routine, net_kw: Array) -> None:
        self._unknowns, self._contrasts, self._net_kw = unknowns, contrasts, net_kw
        self._basis, self._routine_precision, self._charging, rises = routine
        self._basis.eliminate_zeros()
        is_dense = np.bincount(self._basis.indices, minlength=self._basis.shape[1]) > _DENSE * len(net_kw)
        self._dense_basis, self._thin_basis = -self._basis[:, is_dense].toarray(), -self._basis[:, ~is_dense]
        self._is_dense = np.r_[np.arange(len(unknowns.expected)) < unknowns.shade.start, is_dense]
        self._is_rise = np.zeros(self._basis.shape[1], bool)
        self._is_rise[rises] = True
        self._least_size_kwp = 0.01 * float(np.ptp(np.percentile(net_kw, [1, 99]))) + 1e-6
        self.x = unknowns.expected.copy()
        self.x[unknowns.alpha] = unknowns.usual_shares
        self.x[unknowns.alpha] *= max(-contrasts.typical_slope(net_kw, unknowns.pv_kw(self.x)), self._least_size_kwp)
        self.covariance = np.eye(len(self.x))
        self._charging_covariance = np.eye(self._basis[:, self._charging].shape[1])
        demand_kw = net_kw + unknowns.pv_kw(self.x)
        self._routine = np.r_[np.zeros(self._basis.shape[1] - 1), np.median(demand_kw)]
        self._routine_kw = (0.5 * float(np.std(demand_kw)) + 1e-6) * np.where(self._is_rise, 0.3, 1.0)

    def go_on_from(self, other: "Regression") -> None:
        """`other` has the same unknowns, and other rows."""
        self.x, self._routine, self._routine_kw = other.x, other._routine, other._routine_kw

    @property
    def charging_kw(self) -> Array:
        """The part of demand that batteries drew."""
        return np.asarray(self._basis[:, self._charging] @ self._routine[self._charging])

    def stored_kw(self, rows: NDArray[np.bool_]) -> float:
        """What batteries drew, summed over these rows, or 0 unless that is beyond doubt."""
        sums = self._basis[:, self._charging][rows].sum(axis=0)
        total_kw = float(sums @ self._routine[self._charging])
        return total_kw if total_kw**2 > _SURE**2 * (sums @ self._charging_covariance @ sums) else 0.0

    def step(self) -> None:
        unknowns, x = self._unknowns, self.x
        pv_kw = unknowns.pv_kw(x)
        size_kwp = max(float(x[unknowns.alpha].sum()), self._least_size_kwp)
        dense, shade = unknowns.slopes(x, pv_kw)
        dense, thin = np.hstack([dense, self._dense_basis]), sparse.hstack([shade, self._thin_basis], format="csr")
        thin.eliminate_zeros()
        residual_kw = self._net_kw + pv_kw - self._basis @ self._routine
        demand_kw = float(np.mean((self._net_kw + pv_kw)[unknowns.clearness > 0])) if unknowns.clearness.any() else 0.0
        present = np.r_[x, self._routine]
        move = np.zeros(len(present))
        for _ in range(_REWEIGHTINGS):
            moved_kw = residual_kw + dense @ move[self._is_dense] + thin @ move[~self._is_dense]
            weights = self._contrasts.precision(moved_kw, pv_kw, unknowns.clearness, 1e-3 * size_kwp)
            hessian, gradient = normal_equations(dense, thin, self._is_dense, weights, residual_kw)
            routine_prior = self._routine_precision / np.outer(self._routine_kw, self._routine_kw)
            prior = linalg.block_diag(unknowns.precision(size_kwp, demand_kw), routine_prior)
            pull = prior @ (np.r_[unknowns.expected, 0 * self._routine] - present)
            move, covariance = bounded_minimum(hessian + prior, pull - gradient, unknowns.lowest - x)
            # How strong the routine is follows from the evidence (MacKay 1992).
            routine = self._routine + move[len(x) :]
            determined = 1 - np.sum(covariance[len(x) :, len(x) :] * routine_prior, axis=1)
            determined[-1], swings_kw2 = 0.0, routine * (self._routine_precision @ routine)
            for part in (self._is_rise, ~self._is_rise):
                swing_kw = np.sqrt(swings_kw2[part].sum() / max(determined[part].sum(), 0.5))
                self._routine_kw[part] = max(float(swing_kw), 1e-3 * size_kwp)
        self.x, self._routine = np.clip(x + move[: len(x)], unknowns.lowest, unknowns.highest), routine
        self.covariance = covariance[: len(x), : len(x)]
        self._charging_covariance = covariance[self._charging, self._charging]


def normal_equations(
    dense: Array, thin: sparse.csr_array, is_dense: NDArray[np.bool_], weights: sparse.csr_array, residual_kw: Array
) -> tuple[Array, Array]:
    """Xᵀ Q X and Xᵀ Q r, where X has the columns of `dense` and of `thin`, mixed as `is_dense` says."""
    weighted, weighted_kw = weights @ dense, weights @ residual_kw
    cross = thin.T @ weighted
    hessian = np.block([[dense.T @ weighted, cross.T], [cross, sparse_gram(thin, weights)]])
    place = np.argsort(np.argsort(~is_dense, kind="stable"))
    return hessian[place][:, place], np.r_[weighted_kw @ dense, weighted_kw @ thin][place]


def bounded_minimum(hessian: Array, descent: Array, lowest: Array) -> tuple[Array, Array]:
    """Minimise ½ mᵀ H m - dᵀ m with a floor under the leading unknowns. Also returns H⁻¹."""
    scale = np.outer(*[np.diag(hessian) ** -0.5] * 2)
    upper = linalg.lapack.dpotri(linalg.cholesky(hessian * scale), overwrite_c=True)[0]
    covariance = (upper + np.triu(upper, 1).T) * scale
    free, bounded = covariance @ descent, len(lowest)
    # The dual has a variable for each floor, and few of them are in play.
    deviation = np.sqrt(np.diag(covariance)[:bounded])
    correlation = covariance[:bounded, :bounded] / np.outer(deviation, deviation) + 1e-12 * np.eye(bounded)
    push = nonnegative_minimum(correlation, (lowest - free[:bounded]) / deviation) / deviation
    return free + covariance[:, :bounded] @ push, covariance
