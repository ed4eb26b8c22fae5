package match

import "strings"

// Query is the part of an upstream template after the "?".
type Query struct {
	Items []QueryItem
	// CatchAll names the placeholder that takes all further parameters, if any.
	CatchAll string
}

// QueryItem matches one parameter. Without a Value, Name matches all of it.
type QueryItem struct {
	Name  Text
	Value *Text
}

// Open reports whether unrelated parameters may follow the item.
func (item *QueryItem) Open() bool {
	if item.Value != nil {
		return item.Value.endsInPlaceholder()
	}
	return item.Name.endsInPlaceholder()
}

func (item *QueryItem) match(r *Request, parameter string, fold bool) bool {
	part := func(text *Text, raw string) bool {
		decoded := decodeQuery(raw)
		return text.match(r, subject{raw: raw, decoded: decoded, end: len(decoded), from: FromQuery, fold: fold})
	}
	if item.Value == nil {
		return part(&item.Name, parameter)
	}
	name, value, found := strings.Cut(parameter, "=")
	return found && part(&item.Name, name) && part(item.Value, value)
}

// match places the items in runs of neighbours, each run as early as it fits.
// An earlier place never spoils a later run, so nothing is tried twice.
func (q *Query) match(r *Request, fold bool) bool {
	if len(q.Items) == 0 {
		if q.CatchAll != "" {
			r.CatchAll = 0
		}
		return q.CatchAll != "" || r.Query == ""
	}
	if r.Query == "" {
		return false
	}
	at := 0
	for items, anchored := q.Items, true; len(items) > 0; anchored = false {
		length := 1
		for length < len(items) && !items[length-1].Open() {
			length++
		}
		mustEnd := length == len(items) && !items[length-1].Open() && q.CatchAll == ""
		for captured := len(r.Values); ; r.Values = r.Values[:captured] {
			if next, ok := matchRun(r, items[:length], at, fold); ok && (!mustEnd || next > len(r.Query)) {
				at = next
				break
			}
			if anchored || at > len(r.Query) {
				return false
			}
			_, at = nextParameter(r.Query, at)
		}
		items = items[length:]
	}
	if q.CatchAll == "" {
		return true
	}
	r.CatchAll = at
	return at < len(r.Query)
}

func matchRun(r *Request, items []QueryItem, at int, fold bool) (next int, ok bool) {
	for i := range items {
		if at > len(r.Query) {
			return 0, false
		}
		var parameter string
		if parameter, at = nextParameter(r.Query, at); !items[i].match(r, parameter, fold) {
			return 0, false
		}
	}
	return at, true
}

// nextParameter returns the parameter at an offset and the offset of the next,
// which is past the end of the query if there is none.
func nextParameter(query string, at int) (parameter string, next int) {
	parameter, _, _ = strings.Cut(query[at:], "&")
	return parameter, at + len(parameter) + 1
}

// ParameterName returns the decoded name of a query parameter.
func ParameterName(parameter string) string {
	name, _, _ := strings.Cut(parameter, "=")
	return decodeQuery(name)
}
