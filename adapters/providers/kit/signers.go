package kit

import (
	"context"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"net/http"
	"sync"

	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"payhub/domain/provider"
)

const (
	maxSigners = 32
	// Anyone can name a certificate, so downloads get only a small share of the channel's calls.
	downloadsPerSecond = 1
	downloadBurst      = 10
)

// Signers fetches and keeps the certificates that a provider's notifications name by address.
type Signers struct {
	env       Env
	allowed   func(address string) bool
	downloads *rate.Limiter
	flights   singleflight.Group

	mu    sync.Mutex
	known map[string]*x509.Certificate
}

// NewSigners calls no address but those that allowed accepts.
func NewSigners(env Env, allowed func(address string) bool) *Signers {
	return &Signers{env: env, allowed: allowed, downloads: rate.NewLimiter(downloadsPerSecond, downloadBurst), known: map[string]*x509.Certificate{}}
}

// Key returns the key and the holder's name of the certificate at an address. The error wraps provider.ErrForged
// when there can be no such signer, and is of kind provider.Busy when the message is worth sending again.
func (s *Signers) Key(ctx context.Context, address string) (key *rsa.PublicKey, holder string, err error) {
	if !s.allowed(address) {
		return nil, "", fmt.Errorf("%w: its certificate is not at an allowed address", provider.ErrForged)
	}
	found, err, _ := s.flights.Do(address, func() (any, error) { return s.certificate(context.WithoutCancel(ctx), address) })
	if err != nil {
		return nil, "", err
	}
	cert, now := found.(*x509.Certificate), s.env.Clock.Now()
	key, ok := cert.PublicKey.(*rsa.PublicKey)
	if !ok || now.Before(cert.NotBefore) || now.After(cert.NotAfter) {
		return nil, "", fmt.Errorf("%w: its certificate is out of date or not RSA", provider.ErrForged)
	}
	return key, cert.Subject.CommonName, nil
}

func (s *Signers) certificate(ctx context.Context, address string) (*x509.Certificate, error) {
	s.mu.Lock()
	cert := s.known[address]
	s.mu.Unlock()
	if cert != nil {
		return cert, nil
	}
	cert, err := s.download(ctx, address)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.known) >= maxSigners {
		clear(s.known)
	}
	s.known[address] = cert
	return cert, nil
}

func (s *Signers) download(ctx context.Context, address string) (*x509.Certificate, error) {
	if !s.downloads.Allow() {
		return nil, provider.Errorf(provider.Busy, "certificate_downloads", "too many unknown certificates were named")
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	resp, err := s.env.Do(req)
	switch {
	case err != nil:
		return nil, provider.Errorf(provider.Busy, "no_certificate", "could not download the signing certificate: %v", err)
	case resp.Status == http.StatusTooManyRequests, resp.Status >= http.StatusInternalServerError:
		return nil, provider.Errorf(provider.Busy, "no_certificate", "the signing certificate's host answered HTTP %d", resp.Status)
	}
	certs, err := Certificates(string(resp.Body))
	if resp.Status != http.StatusOK || err != nil {
		return nil, fmt.Errorf("%w: there is no certificate at its address", provider.ErrForged)
	}
	return certs[0], nil
}
