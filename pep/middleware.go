package pep

import (
	"errors"
	"net/http"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

// Guard passes on only the HTTP requests that are permitted. Describe says what one asks for; the subject that it
// names must come from a credential that the application has verified.
//
// The answer is 403 with the reasons for a deny, 401 if no subject is named, 503 if there is no decision, and
// 400 for an error from describe, unless that is an [*access.Error] of another kind.
func Guard(a Authorizer, describe func(*http.Request) (access.Request, error), next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, err := describe(r)
		if refusal, ok := errors.AsType[*access.Error](err); ok {
			refuse(w, int(refusal.Kind), refusal.Message, nil)
		} else if err != nil {
			refuse(w, http.StatusBadRequest, err.Error(), nil)
		} else if request.Subject.ID == "" {
			refuse(w, http.StatusUnauthorized, "the caller is not known", nil)
		} else if err := Require(a.Check(r.Context(), request)); err != nil {
			WriteError(w, err)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

// WriteError answers an HTTP request with an error from [Require]: 403 for a deny, 400, 409 or 413 for a request
// that was refused, and otherwise 503, with no word about the service.
func WriteError(w http.ResponseWriter, err error) {
	if denied, ok := errors.AsType[*DeniedError](err); ok {
		refuse(w, http.StatusForbidden, "denied", denied.Reasons)
		return
	}
	for _, kind := range [...]access.Kind{access.Invalid, access.Conflict, access.TooLarge} {
		if errors.Is(err, kind) {
			refuse(w, int(kind), err.Error(), nil)
			return
		}
	}
	refuse(w, http.StatusServiceUnavailable, "could not decide", nil)
}

func refuse(w http.ResponseWriter, status int, message string, reasons []access.Reason) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.MarshalWrite(w, struct { // it fails only if the caller has disconnected
		Error   string          `json:"error"`
		Reasons []access.Reason `json:"reasons,omitempty"`
	}{message, reasons}, jsontext.AllowInvalidUTF8(true))
}
