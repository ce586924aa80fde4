"""FastAPI dependencies for the pages that need an account: the signed-in visitor, and the posted form."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import UploadFile

from operator_agent.accounts.members.editor import Editor
from operator_agent.ledger.users import User
from operator_agent.settings.members import read_members
from operator_agent.web.access.authenticator import Role
from operator_agent.web.forms import Form
from operator_agent.web.jobs.job import JobResult
from operator_agent.web.routes.parameters import CurrentSite
from operator_agent.web.site import Site


@dataclass(frozen=True)
class Visit:
    """An HTTP request from a user who is signed in to a personal account, with helpers for responding."""

    request: Request
    site: Site
    user: User

    def render(self, template: str, form: Form | None = None, **values: object) -> Response:
        """Render a page. Its status is 422 if the form has errors."""
        form = form or Form()
        status = 422 if form.errors else 200
        return self.site.render_page(self.request, template, Role.OPERATOR, status, form=form, **values)

    def redirect(self, path: str, message: str = "") -> Response:
        """Redirect the browser to `path`. If `message` is given, that page shows it once."""
        if message and (session := self.site.authenticator.session(Role.OPERATOR, self.request)):
            session.messages.append(message)
        return RedirectResponse(path, 303)

    def member_names(self) -> dict[str, str]:
        """Return a mapping from member ID to full name, omitting members who have no full name."""
        members = read_members(self.site.settings.members_file).everyone
        return {home: member.name for home, member in members.items() if member.name}

    def editor(self, seen_versions: Mapping[str, str | None] | None = None) -> Editor:
        """Return an Editor, which records this user as the author of a change to members or settings."""
        return Editor(self.user.name, self.site.clock, seen_versions or {})

    def start_job(
        self,
        title: str,
        work: Callable[..., JobResult],
        *arguments: object,
        back_url: str,
        uploads: Sequence[UploadFile] = (),
    ) -> Response:
        """Start `work(context, *arguments)`, and send the browser to the page that shows its progress."""
        return self.redirect(
            self.site.jobs.start(title, self.user.name, back_url, work, arguments, uploads).url
        )


def _current_visit(request: Request, site: CurrentSite) -> Visit:
    return Visit(request, site, request.state.user)


async def _posted_form(request: Request) -> Form:
    return Form(await request.form())


CurrentVisit = Annotated[Visit, Depends(_current_visit)]
PostedForm = Annotated[Form, Depends(_posted_form)]
