package server

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"slices"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/query"
)

type searchBody struct {
	access.Request
	Page *struct {
		Token string `json:"token"`
		Limit int    `json:"limit"`
	} `json:"page"`
}

func readSearch(r *http.Request) (searchBody, error) {
	body, err := read[searchBody](r)
	return body, cmp.Or(err, wellformed.ID("subject.type", body.Subject.Type))
}

func (s *server) searchSubjects(w http.ResponseWriter, r *http.Request, body searchBody) error {
	ids, err := s.engine.Query.SearchSubjects(r.Context(), body.Request)
	if err != nil {
		return err
	}
	return replyPage(w, &body, ids, byID, func(id string) access.Subject { return access.Subject{Type: body.Subject.Type, ID: id} })
}

func (s *server) searchActions(w http.ResponseWriter, r *http.Request, body searchBody) error {
	names, err := s.engine.Query.SearchActions(r.Context(), body.Request)
	if err != nil {
		return err
	}
	return replyPage(w, &body, names, byID, func(name string) access.Action { return access.Action{Name: name} })
}

// A foundResource is an [access.Resource] in a form that is quick to write by the thousand.
type foundResource struct {
	Type       string `json:"type"`
	ID         string `json:"id"`
	Properties struct {
		Instance string `json:"instance"`
	} `json:"properties,omitzero"`
}

func (s *server) searchResources(w http.ResponseWriter, r *http.Request, body searchBody) error {
	found, err := s.engine.Query.SearchResources(r.Context(), body.Request)
	if err != nil {
		return err
	}
	return replyPage(w, &body, found, func(f query.Found) query.Found { return f }, func(f query.Found) foundResource {
		resource := foundResource{Type: body.Resource.Type, ID: f.ID}
		resource.Properties.Instance = f.Instance
		return resource
	})
}

func byID(id string) query.Found { return query.Found{ID: id} }

// A cursor is what a page token holds. It names the last result rather than an offset, so that results which
// come and go between pages make none repeat or go missing.
type cursor struct {
	After  query.Found
	Limit  int
	Search []byte
}

type page struct {
	NextToken string `json:"next_token"`
	Count     int    `json:"count"`
	Total     int    `json:"total"`
}

func replyPage[T, R any](w http.ResponseWriter, body *searchBody, all []T, key func(T) query.Found, result func(T) R) error {
	var answer struct {
		Page    *page `json:"page,omitzero"`
		Results []R   `json:"results"`
	}
	if body.Page != nil {
		at, err := body.cursor()
		if err != nil {
			return err
		}
		answer.Page = &page{Total: len(all)}
		all = slices.DeleteFunc(all, func(item T) bool { return key(item).Compare(at.After) <= 0 })
		if at.Limit > 0 && len(all) > at.Limit {
			all, at.After = all[:at.Limit], key(all[at.Limit-1])
			token, err := json.Marshal(at)
			if err != nil {
				return err
			}
			answer.Page.NextToken = base64.RawURLEncoding.EncodeToString(token)
		}
		answer.Page.Count = len(all)
	}
	answer.Results = make([]R, len(all))
	for i, item := range all {
		answer.Results[i] = result(item)
	}
	return reply(w, answer)
}

func (body *searchBody) cursor() (at cursor, _ error) {
	request, err := json.Marshal(body.Request, json.Deterministic(true))
	if err != nil {
		return at, err
	}
	digest := sha256.Sum256(request)
	at.Search = digest[:8]
	if body.Page.Token != "" {
		at = cursor{}
		token, err := base64.RawURLEncoding.DecodeString(body.Page.Token)
		if err != nil || json.Unmarshal(token, &at) != nil || !slices.Equal(at.Search, digest[:8]) || cmp.Or(body.Page.Limit, at.Limit) != at.Limit {
			return at, access.Invalid.Errorf("page.token is not from this search; repeat the request with only the token changed")
		}
	}
	at.Limit = cmp.Or(body.Page.Limit, at.Limit)
	if at.Limit < 0 {
		return at, access.Invalid.Errorf("page.limit must not be negative")
	}
	return at, nil
}
