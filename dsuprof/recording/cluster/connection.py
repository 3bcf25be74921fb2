"""Connect to a Dask scheduler, with the TLS settings of Dask's own configuration."""

from dsuprof.errors import InputError

try:
    import dask
    import distributed
except ImportError as error:
    raise InputError("--cluster needs Dask: pip install 'dask[distributed]'") from error

_CONNECT_SECONDS = 10
_ENCRYPTED_SCHEMES = ("tls", "wss")
_TLS_SETTINGS = (
    "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY (or distributed.comm.tls in Dask's YAML)"
)


def connect(address: str) -> distributed.Client:
    encrypted = False
    try:
        # A Client that trips over the address or the settings takes 20 s to go away, with a traceback.
        distributed.comm.resolve_address(address)
        encrypted = distributed.comm.parse_address(address)[0] in _ENCRYPTED_SCHEMES
        _check_security(address, encrypted)
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except InputError:
        raise
    except (OSError, ValueError, ImportError) as error:
        hint = f"; if it is running, check {_TLS_SETTINGS}" if encrypted else ""
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}{hint}") from error


def _check_security(address: str, encrypted: bool) -> None:
    if dask.config.get("distributed.client.security-loader", None):
        return  # the site's own code supplies the certificates
    try:
        settings = distributed.Security().get_connection_args("client")
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Dask's TLS settings cannot be used ({error}); check {_TLS_SETTINGS}") from error
    if encrypted and settings["ssl_context"] is None:
        raise InputError(f"{address} needs certificates: set {_TLS_SETTINGS}")
    if settings["require_encryption"] and not encrypted:
        raise InputError(
            f"Dask's distributed.comm.require-encryption is set, so {address} must be a tls:// address"
        )
