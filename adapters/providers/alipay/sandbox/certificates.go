package sandbox

import (
	"crypto/md5"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"fmt"
	"math/big"
	"strings"

	"payhub/adapters/providers/sim"
)

const issuerName = "CN=Sandbox Root,OU=Certification Authority,O=Sandbox Alipay,C=CN"

// serials number the certificates by the role of their key.
var serials = map[string]int64{"root": 7001, "merchant": 7002, "provider": 7003, "rotated": 7004}

// Certificates are the three files that a merchant downloads for certificate mode.
type Certificates struct {
	App    string `json:"app_cert"`
	Alipay string `json:"alipay_cert"`
	Root   string `json:"alipay_root_cert"`
}

// Certificates issues the files for certificate mode.
func (s *Simulator) Certificates() Certificates {
	return Certificates{App: s.certificate("merchant"), Alipay: s.certificate(s.signerRole()), Root: s.certificate("root")}
}

// RotateCertificate has Alipay sign with a new key and certificate from now on.
func (s *Simulator) RotateCertificate() {
	s.rotated.Put("signer", new(true))
	s.signer = s.w.Key(s.signerRole())
}

func (s *Simulator) signerRole() string {
	if _, ok := s.rotated.Get("signer"); ok {
		return "rotated"
	}
	return "provider"
}

func (s *Simulator) signerSN() string { return certificateSN(s.signerRole()) }

func certificateSN(role string) string {
	return fmt.Sprintf("%x", md5.Sum(fmt.Appendf(nil, "%s%d", issuerName, serials[role])))
}

func (s *Simulator) certificate(role string) string {
	return s.w.Keep("certificate:"+role, func() string {
		root := x509.Certificate{
			SerialNumber: big.NewInt(serials[role]), NotBefore: s.w.Now().AddDate(0, 0, -1), NotAfter: s.w.Now().AddDate(20, 0, 0),
			Subject: pkix.Name{
				CommonName: "Sandbox Root", OrganizationalUnit: []string{"Certification Authority"},
				Organization: []string{"Sandbox Alipay"}, Country: []string{"CN"},
			},
			IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
		}
		cert := root
		if role != "root" {
			cert.IsCA, cert.KeyUsage, cert.Subject = false, x509.KeyUsageDigitalSignature, pkix.Name{CommonName: "Sandbox Alipay-" + sellerID}
		}
		if role == "merchant" {
			cert.Subject.CommonName = sellerID + "-" + appID
		}
		return sim.CertificatePEM(&cert, s.w.Key(role), &root, s.w.Key("root"))
	})
}

func (s *Simulator) checkCertificateSNs(params fields) answer {
	app, root := params["app_cert_sn"], params["alipay_root_cert_sn"]
	switch {
	case app == "" && root == "":
		return nil
	case app != certificateSN("merchant"):
		return invalid("isv.app-cert-not-exist", "应用公钥证书不存在")
	case !strings.Contains(root, certificateSN("root")):
		return invalid("isv.invalid-alipay-root-cert-sn", "支付宝根证书序列号错误")
	default:
		return nil
	}
}

func (s *Simulator) downloadCertificate(c *call) answer {
	wanted := biz[struct {
		SN string `json:"alipay_cert_sn"`
	}](c)
	if wanted.SN != s.signerSN() {
		return failed("CERT_NOT_EXIST", "证书不存在")
	}
	return success(fields{"alipay_cert_content": base64.StdEncoding.EncodeToString([]byte(s.certificate(s.signerRole())))})
}
