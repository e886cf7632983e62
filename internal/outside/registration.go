package outside

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
)

const (
	defaultTimeoutMillis = 500
	maxTimeoutMillis     = 1500 // less than the rules have, so that the error names the service
	describeTimeout      = 5 * time.Second
	maxURL               = 2048
	maxToken             = 8192
)

// An Endpoint says how to reach a service.
type Endpoint struct {
	URL           string `json:"url"`
	Token         string `json:"token,omitempty"`
	TimeoutMillis int64  `json:"timeout_ms"`
}

// A Registration is a service as it described itself when it was registered. It never changes.
type Registration struct {
	Endpoint
	Functions map[string]Function `json:"functions"`
}

var namePattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,63}$`)

// CheckName refuses a name that is not fit for a service or a function.
func CheckName(name string) error {
	if !namePattern.MatchString(name) {
		return access.Invalid.Errorf("the name %.100q must be a letter and up to 63 more letters, digits, _ or -", name)
	}
	return nil
}

// check quotes neither the URL nor the token, since a refused one may hold a secret.
func (e *Endpoint) check() error {
	switch address, err := url.Parse(e.URL); {
	case len(e.URL) > maxURL:
		return access.TooLarge.Errorf("url is over the limit of %d bytes", maxURL)
	case len(e.Token) > maxToken:
		return access.TooLarge.Errorf("token is over the limit of %d bytes", maxToken)
	case err != nil || address.Scheme != "http" && address.Scheme != "https" || address.Hostname() == "":
		return access.Invalid.Errorf("url must be an http or https URL, such as https://trust.example.com/functions")
	case address.User != nil || strings.ContainsAny(e.URL, "?#"):
		return access.Invalid.Errorf("url may have no user, query or fragment; a secret goes in token")
	case strings.ContainsFunc(e.Token, func(c rune) bool { return c <= ' ' || c > '~' || c == '"' || c == '\\' }):
		return access.Invalid.Errorf(`token must be printable ASCII without spaces, quotes or backslashes; leave out "Bearer"`)
	case e.TimeoutMillis < 1 || e.TimeoutMillis > maxTimeoutMillis:
		return access.Invalid.Errorf("timeout_ms must be from 1 to %d", maxTimeoutMillis)
	}
	return nil
}

// Describe asks a service for its functions. Every error but a temporary one is an [*access.Error].
func (o Options) Describe(ctx context.Context, e Endpoint) (*Registration, error) {
	e.TimeoutMillis = cmp.Or(e.TimeoutMillis, defaultTimeoutMillis)
	if err := e.check(); err != nil {
		return nil, err
	}
	answer, err := o.exchange(ctx, &e, "", nil, describeTimeout)
	if dead, ok := errors.AsType[*unreachableError](err); ok && !dead.refused {
		return nil, fmt.Errorf("reading the description at %s: %w", e.URL, err)
	}
	if err != nil {
		return nil, access.Unknown.Errorf("reading the description at %s: %v", e.URL, err)
	}
	functions, err := readDescription(answer)
	if err != nil {
		return nil, access.Unknown.Errorf("the description at %s is faulty: %s", e.URL, e.quotable(err.Error()))
	}
	return &Registration{e, functions}, nil
}
