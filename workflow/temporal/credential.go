package temporal

import (
	"context"
	"crypto/ecdh"
	"crypto/hpke"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// maxToken is the limit on a token, in bytes.
const maxToken = 16 << 10

// A Verifier says whose token it is, if it was valid at a time. That is when Temporal took the request, which can
// be long ago after an outage.
type Verifier func(ctx context.Context, token string, at time.Time) (access.Subject, error)

// ErrUnverifiable is wrapped by a [Verifier] that cannot tell for now, as when its keys cannot be fetched.
var ErrUnverifiable = errors.New("the token cannot be verified now")

// JWT verifies signed tokens from an issuer for an audience. They must expire, and their claim sub is the user.
// An error from key counts as [ErrUnverifiable].
func JWT(issuer, audience string, key jwt.Keyfunc, options ...jwt.ParserOption) Verifier {
	return func(_ context.Context, token string, at time.Time) (access.Subject, error) {
		if issuer == "" || audience == "" { // the parser would accept every issuer or audience
			return access.Subject{}, errors.New("the verifier has no issuer or no audience")
		}
		var claims jwt.RegisteredClaims
		_, err := jwt.ParseWithClaims(token, &claims, func(t *jwt.Token) (any, error) {
			found, err := key(t)
			if err != nil {
				return nil, fmt.Errorf("%w: %w", ErrUnverifiable, err)
			}
			return found, nil
		}, slices.Concat(options, []jwt.ParserOption{
			jwt.WithIssuer(issuer), jwt.WithAudience(audience), jwt.WithExpirationRequired(), jwt.WithTimeFunc(func() time.Time { return at }),
		})...)
		return access.Subject{Type: access.User, ID: claims.Subject}, err
	}
}

// A credential is a token that only workers can read, and only for one purpose. Temporal keeps headers in the
// history, so a plain token there could be used by whoever can read that.
type credential []byte

// purpose digests what a credential is for.
func purpose(parts ...string) string {
	hash := sha256.New()
	for _, part := range parts {
		fmt.Fprintf(hash, "%d:%s", len(part), part)
	}
	return base64.RawURLEncoding.EncodeToString(hash.Sum(nil))
}

func seal(workers *ecdh.PublicKey, token, purpose string) (credential, error) {
	switch {
	case token == "":
		return nil, access.Unauthorized.Errorf("the token is missing")
	case len(token) > maxToken:
		return nil, access.TooLarge.Errorf("the token is over the limit of %d bytes", maxToken)
	case workers == nil:
		return nil, errors.New("the client has no public key of the workers")
	}
	key, err := hpke.NewDHKEMPublicKey(workers)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(purpose), []byte(token))
}

func (p *plugin) subjectOf(ctx context.Context, c credential, purpose string, at time.Time) (access.Subject, error) {
	for _, private := range p.Keys {
		key, err := hpke.NewDHKEMPrivateKey(private)
		if err != nil {
			return access.Subject{}, err
		}
		token, err := hpke.Open(key, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(purpose), c)
		if err != nil || len(token) == 0 {
			continue
		}
		subject, err := p.Verify(ctx, string(token), at)
		if err == nil {
			err = wellformed.ID("its subject", subject.ID)
		}
		if errors.Is(err, ErrUnverifiable) {
			return access.Subject{}, ErrUnverifiable
		}
		if err != nil { // the message can go into the history, so it must not quote the token
			return access.Subject{}, access.Unauthorized.Errorf("the token is refused: %s", strings.ReplaceAll(err.Error(), string(token), "…"))
		}
		return subject, nil
	}
	return access.Subject{}, access.Unauthorized.Errorf("there is no token that was sealed for these workers and this request")
}
