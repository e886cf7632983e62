// Package orders is a business-object service that Forecheck guards. It keeps no state and knows nothing of
// processes or instances: it only says who wants to do what to which order.
package orders

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/pep"
)

// UserHeader names the caller. A real service takes that from a verified credential, or from a proxy that has
// verified one and that nobody can go around.
const UserHeader = "X-User"

// Handler returns the service's routes.
func Handler(a pep.Authorizer) http.Handler {
	mux := http.NewServeMux()
	for pattern, action := range map[string]string{
		"GET /orders/{id}": "read", "PUT /orders/{id}": "edit", "POST /orders/{id}/release": "release", "POST /orders/{id}/pay": "pay",
	} {
		describe := func(r *http.Request) (access.Request, error) {
			request := access.Request{
				Subject:  access.Subject{ID: r.Header.Get(UserHeader)},
				Action:   access.Action{Name: action},
				Resource: access.Resource{Type: "order", ID: r.PathValue("id")},
			}
			if text := r.URL.Query().Get("amount"); text != "" {
				var amount json.Number
				if json.Unmarshal([]byte(text), &amount) != nil {
					return request, fmt.Errorf("amount must be a number, such as 1200.50")
				}
				request.Action.Properties = access.Properties{"amount": amount}
			}
			return request, nil
		}
		mux.Handle(pattern, pep.Guard(a, describe, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(map[string]string{"order": r.PathValue("id"), "done": action}) // the real work goes here
		})))
	}
	return mux
}
