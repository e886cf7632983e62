package server

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"math"
	"net/http"
	"slices"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/input/wellformed"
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
	return replyPage(w, r, &body, s.engine.Query.PageOfSubjects, func(f query.Found) access.Subject {
		return access.Subject{Type: body.Subject.Type, ID: f.ID}
	})
}

func (s *server) searchActions(w http.ResponseWriter, r *http.Request, body searchBody) error {
	return replyPage(w, r, &body, s.engine.Query.PageOfActions, func(f query.Found) access.Action { return access.Action{Name: f.ID} })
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
	return replyPage(w, r, &body, s.engine.Query.PageOfResources, func(f query.Found) foundResource {
		resource := foundResource{Type: body.Resource.Type, ID: f.ID}
		resource.Properties.Instance = f.Instance
		return resource
	})
}

// A cursor is what a page token holds. It names the last result rather than an offset, so that results which
// come and go between pages make none repeat or go missing.
type cursor struct {
	After  query.Found
	Limit  int
	Search []byte
	// Total is the number of results, if the first page has counted them.
	Total *int `json:",omitzero"`
}

type page struct {
	NextToken string `json:"next_token"`
	Count     int    `json:"count"`
	Total     *int   `json:"total,omitzero"`
}

// countAhead is how many results beyond the first page are looked for, so as to tell their total.
const countAhead = 1000

type searcher func(context.Context, access.Request, query.Page) ([]query.Found, error)

func replyPage[R any](w http.ResponseWriter, r *http.Request, body *searchBody, search searcher, result func(query.Found) R) error {
	var answer struct {
		Page    *page `json:"page,omitzero"`
		Results []R   `json:"results"`
	}
	var found []query.Found
	var err error
	if body.Page == nil {
		found, err = search(r.Context(), body.Request, query.Page{})
	} else {
		found, answer.Page, err = body.searchPage(r.Context(), search)
	}
	if err != nil {
		return err
	}
	answer.Results = make([]R, len(found))
	for i, item := range found {
		answer.Results[i] = result(item)
	}
	return reply(w, answer)
}

func (body *searchBody) searchPage(ctx context.Context, search searcher) ([]query.Found, *page, error) {
	at, err := body.cursor()
	if err != nil {
		return nil, nil, err
	}
	first, wanted := body.Page.Token == "", query.Page{After: at.After}
	if at.Limit > 0 {
		wanted.Limit = min(at.Limit, math.MaxInt32) + 1 // one more tells whether a page follows
		if first {
			wanted.Limit += countAhead
		}
	}
	found, err := search(ctx, body.Request, wanted)
	if err != nil {
		return nil, nil, err
	}
	if first && (wanted.Limit == 0 || len(found) < wanted.Limit) {
		at.Total = new(len(found))
	}
	if at.Limit == 0 || len(found) <= at.Limit {
		return found, &page{Count: len(found), Total: at.Total}, nil
	}
	at.After = found[at.Limit-1]
	token, err := json.Marshal(at)
	return found[:at.Limit], &page{base64.RawURLEncoding.EncodeToString(token), at.Limit, at.Total}, err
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
