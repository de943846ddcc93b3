"""Businesses: who accounts and keys belong to."""

from ledgerwire.books import changes
from ledgerwire.books.actions import Action, Caller
from ledgerwire.books.fields import Email, Handle, Name
from ledgerwire.books.ids import new_id
from ledgerwire.books.messages import Refusal
from ledgerwire.books.refusals import Error, forbidden, invalid, not_found
from ledgerwire.books.tallies import ALL
from ledgerwire.books.times import format_time
from ledgerwire.books.values import frozen
from ledgerwire.books.workspace import Books
from ledgerwire.features.access.records import BUSINESSES, Business, Login
from ledgerwire.features.access.rules.logins import business_login


@frozen
class BusinessView:
    id: str
    name: str
    email: str | None
    created_at: str


def business_view(business: Business) -> BusinessView:
    return BusinessView(
        business.id, business.name, business.email, format_time(business.created_at)
    )


def add_business(
    books: Books, business_id: str, name: str, email: str | None = None
) -> BusinessView:
    business = books.records(Business).put(Business(business_id, name, email, books.stamp()))
    books.count(BUSINESSES.of(ALL))
    changes.record(books, "business.created", [business_id], view := business_view(business))
    return view


def acting_for(books: Books, caller: Caller, named: str | None) -> str | Refusal:
    """A business acts for itself, and the operator for the business that it names."""
    if caller.business_id and named not in (None, caller.business_id):
        return forbidden("A business acts only for itself")
    if not (business_id := caller.business_id or named):
        return invalid("business_id", "is required from the operator")
    if not books.records(Business).get(business_id):
        return not_found(f"business as {business_id!r}; add it first, with POST /api/v1/businesses")
    return business_id


@frozen
class CreateBusiness(Action[BusinessView]):
    """Add a business, with an id of the operator's choosing or a new one."""

    name: Name
    id: Handle | None = None
    email: Email | None = None

    def apply(self, books: Books, caller: Caller) -> BusinessView | Refusal:
        if self.id and books.records(Business).get(self.id):
            return Error.ALREADY_EXISTS("A business has this id already")
        return add_business(
            books, self.id or new_id(books.now, books.random), self.name, self.email
        )


@frozen
class SignUp(Action[BusinessView]):
    name: Name
    email: Email
    password_hash: Name

    def apply(self, books: Books, caller: Caller) -> BusinessView | Refusal:
        identifier = business_login(self.email)
        if books.records(Login).get(identifier):
            return Error.ALREADY_EXISTS("A business has signed up with this address already")
        view = add_business(books, new_id(books.now, books.random), self.name, self.email)
        books.records(Login).put(Login(identifier, view.id, self.password_hash))
        return view
