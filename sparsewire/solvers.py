"""The papers' recovery methods as plain functions on arrays. docs/solvers.md describes them."""

from recovery_server.solvers.bdq import bdq
from recovery_server.solvers.bsbl import bsbl_bo, bsbl_lnld
from recovery_server.solvers.pencil import matrix_pencil
from recovery_server.solvers.pursuit import basis_pursuit
from recovery_server.solvers.stsbl import stsbl_em, t_msbl

__all__ = ["basis_pursuit", "bdq", "bsbl_bo", "bsbl_lnld", "matrix_pencil", "stsbl_em", "t_msbl"]
