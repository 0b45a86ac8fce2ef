"""A provider of OpenID Connect, made of Django OAuth Toolkit: python provider.py FOLDER PORT WAY_BACK

It shares no code with the library that the console uses. Its people are invented.
"""

import sys
from pathlib import Path

CLIENT, SECRET, PASSWORD = "console", "the-secret-of-the-console", "a-password-for-tests"
PEOPLE = {
    "admin": {"email": "Admin@example.org", "email_verified": True},
    "analyst": {"email": "analyst@example.org", "groups": ["epidemiology"]},
    "viewer": {"email": "viewer@example.org"},
    "stranger": {"email": "stranger@example.com"},
    "unchecked": {"email": "admin@example.org", "email_verified": False},
}
FORM = """<main><form method="post">{% csrf_token %}{{ form }}
<input type="hidden" name="next" value="{{ next }}">
<button>Log in</button></form></main>"""


def main(folder, port, way_back):
    import django
    from django.conf import settings
    from django.core.management import call_command
    from jwcrypto import jwk

    key = jwk.JWK.generate(kty="RSA", size=2048).export_to_pem(True, None).decode()
    pages = [("django.template.loaders.locmem.Loader", {"registration/login.html": FORM})]
    engine = "django.template.backends.django.DjangoTemplates"
    apps = ("auth", "contenttypes", "sessions")
    settings.configure(
        SECRET_KEY=SECRET,
        ALLOWED_HOSTS=["localhost"],
        ROOT_URLCONF=__name__,
        INSTALLED_APPS=[*(f"django.contrib.{name}" for name in apps), "oauth2_provider"],
        MIDDLEWARE=[
            "django.contrib.sessions.middleware.SessionMiddleware",
            "django.contrib.auth.middleware.AuthenticationMiddleware",
        ],
        DATABASES={
            "default": {"ENGINE": "django.db.backends.sqlite3", "NAME": Path(folder) / "db"}
        },
        PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],  # which is quick
        TEMPLATES=[{"BACKEND": engine, "OPTIONS": {"loaders": pages}}],
        OAUTH2_PROVIDER={
            "OIDC_ENABLED": True,
            "OIDC_RSA_PRIVATE_KEY": key,
            "SCOPES": dict.fromkeys(["openid", "email", "profile"], ""),
            "OAUTH2_VALIDATOR_CLASS": f"{__name__}.Validator",
        },
    )
    django.setup()
    from django.contrib.auth.models import User
    from django.contrib.auth.views import LoginView
    from django.urls import include, path
    from oauth2_provider.models import Application
    from oauth2_provider.oauth2_validators import OAuth2Validator

    class Validator(OAuth2Validator):
        oidc_claim_scope = None

        def get_additional_claims(self, request):
            return PEOPLE[request.user.username]

    urlpatterns = [
        path("o/", include("oauth2_provider.urls", namespace="oauth2_provider")),
        path("accounts/login/", LoginView.as_view()),
    ]
    globals().update(Validator=Validator, urlpatterns=urlpatterns)
    call_command("migrate", verbosity=0)
    for name in PEOPLE:
        User.objects.create_user(name, password=PASSWORD)
    Application.objects.create(
        client_id=CLIENT,
        client_secret=SECRET,
        client_type="confidential",
        authorization_grant_type="authorization-code",
        redirect_uris=way_back,
        algorithm="RS256",
        skip_authorization=True,
    )
    call_command("runserver", f"127.0.0.1:{port}", use_reloader=False, skip_checks=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
