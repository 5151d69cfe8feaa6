"""Django settings. Whatever differs between installations comes from the environment; see docs/operations.md."""

import os
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dj_database_url

from copperplan import environment
from copperplan.home import home_folder, secret_key
from dsm.errors import InputError

HOME = home_folder()
SECRET_KEY = environment.secret("SECRET_KEY") or secret_key(HOME)
DEBUG = False
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *environment.names("HOSTS")]
ROOT_URLCONF = "copperplan.urls"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
USE_TZ = True
TIME_ZONE = environment.time_zone("TIME_ZONE", "UTC")
LANGUAGE_CODE = "en-gb"

INSTALLED_APPS = [
    "copperplan",
    "planning",
    "optimizer",
    "inventory",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django_htmx",
    "django_q",
    "simple_history",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "axes",
    "accounts",  # last, since its groups take the permissions that migrating the others creates
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "accounts.limits.request_limits",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "simple_history.middleware.HistoryRequestMiddleware",
    "optimizer.sync.in_a_hurry",
    "axes.middleware.AxesMiddleware",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # In a checkout. A wheel carries the same folder inside the copperplan app.
        "DIRS": [Path(__file__).parent.parent / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "accounts.roles.template_context",
                "planning.base.money.template_context",
                "planning.web.navigation.template_context",
            ]
        },
    }
]
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "/"
LOGOUT_REDIRECT_URL = "login"

# Security; see docs/access.md.
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
# By the pair: behind a proxy or NAT many share an address, and a name alone could be locked from anywhere.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_LOCKOUT_TEMPLATE = "accounts/locked_out.html"
AXES_DISABLE_ACCESS_LOG = True  # it would grow for ever
AXES_SENSITIVE_PARAMETERS: list[str] = []  # so that the log says who was locked out; passwords are always hidden
OIDC_ISSUER = environment.issuer("OIDC_ISSUER")
OIDC_CLIENT_ID = environment.read("OIDC_CLIENT_ID", "copperplan", str, "the client's name at the provider")
OIDC_CLIENT_SECRET = os.environ.get("COPPERPLAN_OIDC_CLIENT_SECRET", "").strip() or None
OIDC_SCOPES = environment.read("OIDC_SCOPES", "profile email", str, "scopes, separated by spaces")
OIDC_GROUPS_CLAIM = environment.read("OIDC_GROUPS_CLAIM", "groups", str, "the claim that lists a user's groups")
OIDC_GROUPS = {
    role: environment.phrases(f"OIDC_{role.upper()}S", f"copperplan-{role.lower()}s")
    for role in ("Viewer", "Planner", "Admin")
}
CSRF_FAILURE_VIEW = "accounts.errors.csrf_failure"
TILES = environment.tile_address("TILES")
TILES_CREDIT = environment.read("TILES_CREDIT", "", str, "whom the map's tiles are by")
_TILE_ORIGINS = ["/".join(TILES.replace("{s}", "*").split("/")[:3])] if TILES.startswith("http") else []
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "style-src": ["'self'", "'unsafe-inline'"],  # for Plotly, as are the images
        "img-src": ["'self'", "data:", "blob:", *_TILE_ORIGINS],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}
MOST_UPLOAD_BYTES = environment.number("UPLOAD_MB", 100) * 10**6
DATA_UPLOAD_MAX_MEMORY_SIZE = 5 * 10**6  # a body without files
DATA_UPLOAD_MAX_NUMBER_FILES = 500  # each is held open, and a process may often open only 1,024

PUBLIC_URL = environment.origin("URL")
PROXY_ADDRESS = environment.address("PROXY", "127.0.0.1")
if PUBLIC_URL:
    ALLOWED_HOSTS.append(f"[{PUBLIC_URL.hostname}]" if "[" in PUBLIC_URL.netloc else str(PUBLIC_URL.hostname))
    CSRF_TRUSTED_ORIGINS = [PUBLIC_URL.geturl()]
if PUBLIC_URL and PUBLIC_URL.scheme == "https":
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
    SECURE_REDIRECT_EXEMPT = [r"^health/$"]  # probes come past the proxy
    SECURE_SSL_HOST = PUBLIC_URL.netloc
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "accounts.api.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["accounts.api.RolePermission"],
    "DEFAULT_PAGINATION_CLASS": "accounts.api.Pages",
    "DEFAULT_FILTER_BACKENDS": [
        "django_filters.rest_framework.DjangoFilterBackend",
        "rest_framework.filters.SearchFilter",
        "rest_framework.filters.OrderingFilter",
    ],
    "DEFAULT_PARSER_CLASSES": ["accounts.api.StrictJSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "accounts.api.exceptions.exception_handler",
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Copperplan API",
    "DESCRIPTION": "Send a token from [your account](/account/) as `Authorization: Bearer TOKEN`.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/",
    "COMPONENT_SPLIT_REQUEST": True,
    "ENUM_NAME_OVERRIDES": {
        "SiteKind": "inventory.models.SiteKind",
        "AlienKind": "inventory.models.AlienKind",
        "JobState": "optimizer.models.Job.State",
        "OrderState": "planning.models.Order.State",
        "ChangeSetState": "planning.models.ChangeSet.State",
        "FaultState": "planning.models.Fault.State",
        "PlanState": "planning.models.Plan.State",
    },
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["accounts.api.RolePermission"],
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "docExpansion": "none", "validatorUrl": None},
}

# Assets are served straight from the installed packages: no collectstatic step, and no outside host.
STATIC_URL = "/static/"
STATICFILES_DIRS = [
    (package, Path(find_spec(package).origin).parent / folder)  # type: ignore[arg-type, union-attr]
    for package, folder in (("plotly", "package_data"), ("leaflet", "static/leaflet"))
]
WHITENOISE_USE_FINDERS = True


def _database() -> dict[str, Any]:
    database: dict[str, Any] = {"ENGINE": "django.db.backends.sqlite3", "NAME": str(HOME / "copperplan.sqlite3")}
    if url := os.environ.get("DATABASE_URL"):
        try:
            database = dict(dj_database_url.parse(url))
        except ValueError as error:
            raise InputError("DATABASE_URL must look like postgresql://user:password@host:5432/name.") from error
    if database["ENGINE"].endswith("sqlite3"):
        # IMMEDIATE makes writers queue up; by default a reader that turns writer fails with "database is locked".
        pragmas = "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL"
        database["OPTIONS"] = {"transaction_mode": "IMMEDIATE", "timeout": 120, "init_command": pragmas}
    elif database["ENGINE"].endswith("postgresql"):
        # A server that vanishes without closing its connections is noticed within half a minute.
        patience = {"connect_timeout": 10, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
        database["OPTIONS"] = patience | database.get("OPTIONS", {})
    return database | {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}


DATABASES = {"default": _database()}

BINDER_PAIRS = environment.number("BINDER_PAIRS", 100)
REGION_POINTS = environment.number("POINTS", 12)
REGION_RUNS = environment.number("RUNS", 144)
MOST_RUNS = environment.number("MOST_RUNS", max(10_000, REGION_RUNS))
DRAWS = environment.number("DRAWS", 100)
CONFIDENCE = environment.percentage("CONFIDENCE", 98, 50, 99.5)
SPECTRUM_PROFILES = environment.number("SPECTRUM_PROFILES", 32)
ROOM = environment.number("ROOM", 2, lowest=0)
OVERHEAD = environment.percentage("OVERHEAD", 0, 0, 100)
UP_TO_LOSS = environment.percentage("UP_TO_LOSS", 5, 0, 100)
TROUBLE_PRICE = environment.amount("TROUBLE_PRICE")
BUSY_HOUR_AT = environment.busy_hour("BUSY_HOUR_AT", "20:30")
TAKE_UP = environment.percentage("TAKE_UP", 10, 0, 100)
CURRENCY = environment.read("CURRENCY", "EUR", str, "a currency")
PERIOD = environment.read("PERIOD", "month", str, "what a tier's price pays for")
NIGHTLY_AT = environment.clock_time("NIGHTLY_AT", "03:00")
MAINTENANCE_WINDOW = environment.hours("MAINTENANCE_WINDOW")
VISIT_COST = environment.number("VISIT_COST", 200, lowest=0)
VISIT_PAYBACK = environment.number("VISIT_PAYBACK", 24)
FAULT_WEBHOOK, FAULT_WEBHOOK_SECRET = environment.webhook("FAULT_WEBHOOK")
KEEP_DAYS = environment.number("KEEP_DAYS", 14, lowest=0)
WORKERS = environment.number("WORKERS", os.cpu_count() or 1)
JOB_SETTLE_S = environment.number("SETTLE_S", 3, lowest=0)
JOB_LEASE_S = environment.number("LEASE_S", 30, lowest=5)
JOB_DEADLINE_S = environment.number("DEADLINE_S", 1800)
JOB_ATTEMPTS = 3
POLL_TIMEOUT_S = environment.number("POLL_TIMEOUT_S", 5)
POLL_DEADLINE_S = environment.number("POLL_DEADLINE_S", 300)
PUSH_TRIAL_S = environment.number("PUSH_TRIAL_S", 180, lowest=0)

Q_CLUSTER = {
    "name": "copperplan",
    "orm": "default",
    "broker_class": "optimizer.queue.broker.ClusterBroker",
    "workers": WORKERS,
    "queue_limit": 1,
    # Jobs keep their own deadline and count their own attempts; these limits are only a backstop.
    "timeout": JOB_DEADLINE_S + 4 * JOB_LEASE_S,
    "retry": 2 * (JOB_DEADLINE_S + 4 * JOB_LEASE_S),
    "ack_failures": True,
    "catch_up": False,
    "save_limit": -1,
    "max_rss": 800_000,  # kB
    "log_level": "WARNING",
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "{asctime} {levelname} {name}: {message}", "style": "{"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"django.request": {"level": "ERROR"}, "waitress.queue": {"level": "ERROR"}},
}
