package diag

// Code identifies a kind of finding. Codes are stable across releases.
type Code string

// The codes of errors.
const (
	Unreadable     Code = "unreadable"
	Syntax         Code = "syntax"
	LimitExceeded  Code = "limit-exceeded"
	WrongType      Code = "wrong-type"
	BadValue       Code = "bad-value"
	SetTwice       Code = "set-twice"
	MissingKey     Code = "missing-key"
	BadReference   Code = "bad-reference"
	BadTemplate    Code = "bad-template"
	BadIPRule      Code = "bad-ip-rule"
	DuplicateRoute Code = "duplicate-route"
	UndefinedName  Code = "undefined-name"
	OutOfScope     Code = "out-of-scope"
	Conflict       Code = "conflict"
)

// The codes of warnings. UnknownKey is an error inside a section that guards a route.
const (
	UnknownKey          Code = "unknown-key"
	DroppedName         Code = "dropped-name"
	Ignored             Code = "ignored"
	OverlappingRoute    Code = "overlapping-route"
	UnfilledPlaceholder Code = "unfilled-placeholder"
	LiteralPattern      Code = "literal-pattern"
	SuspectValue        Code = "suspect-value"
	InsecureTLS         Code = "insecure-tls"
)
