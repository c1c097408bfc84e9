package sim

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"math/big"
	"net/http"
)

// ServeSigner serves, at a path, a certificate of the "provider" key in a holder's name. It outlasts any move of the clock.
func (w *World) ServeSigner(path, holder string) {
	since := w.Now().AddDate(0, 0, -1)
	w.Route("GET "+path, func(*Request) Reply {
		return Text(http.StatusOK, "application/x-pem-file", w.Keep("certificate:"+holder, func() string {
			key := w.Key("provider")
			template := &x509.Certificate{SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: holder}, NotBefore: since, NotAfter: since.AddDate(100, 0, 0)}
			return CertificatePEM(template, key, template, key)
		}))
	})
}
