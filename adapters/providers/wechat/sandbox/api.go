package sandbox

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"fmt"
	"math/big"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

const scheme = "WECHATPAY2-SHA256-RSA2048"

var authorizationPair = regexp.MustCompile(`(\w+)="([^"]*)"`)

// api serves a call that must be signed, and signs the reply.
func (s *Simulator) api(pattern string, op sim.Operation, handle func(*sim.Request) sim.Reply) {
	s.w.Route(pattern, func(r *sim.Request) sim.Reply {
		if !s.authorized(r) {
			return badSignature()
		}
		reply := s.w.Operate(r, op, func() sim.Reply { return handle(r) })
		if reply.Header != nil {
			s.sign(reply.Header, reply.Body, wantsPublicKey(r))
		}
		return reply
	})
}

func wantsPublicKey(r *sim.Request) bool { return r.Header.Get("Wechatpay-Serial") == publicKeyID }

func (s *Simulator) authorized(r *sim.Request) bool {
	pairs, ok := strings.CutPrefix(r.Header.Get("Authorization"), scheme+" ")
	given := map[string]string{}
	for _, pair := range authorizationPair.FindAllStringSubmatch(pairs, -1) {
		given[pair[1]] = pair[2]
	}
	seconds, _ := strconv.ParseInt(given["timestamp"], 10, 64)
	text := fmt.Sprintf("%s\n%s\n%s\n%s\n%s\n", r.Method, r.RequestURI, given["timestamp"], given["nonce_str"], r.Raw)
	return ok && given["mchid"] == merchantID && given["serial_no"] == merchantSerial &&
		s.w.Now().Sub(time.Unix(seconds, 0)).Abs() <= 5*time.Minute && sim.SignedSHA256(s.merchant, text, given["signature"])
}

type signer struct {
	serial string
	key    *rsa.PrivateKey
}

func (s *Simulator) sign(header http.Header, body []byte, withPublicKey bool) {
	by := signer{publicKeyID, s.publicKey}
	if !withPublicKey {
		by = s.platformSigner()
	}
	timestamp, nonce := strconv.FormatInt(s.w.Now().Unix(), 10), rand.Text()
	signature := sim.SignSHA256(by.key, fmt.Sprintf("%s\n%s\n%s\n", timestamp, nonce, body))
	if s.w.TakeFault(OpSignTest).Kind != "" {
		signature = "WECHATPAY/SIGNTEST/" + signature[19:]
	}
	header.Set("Wechatpay-Signature", signature)
	header.Set("Wechatpay-Signature-Type", scheme)
	header.Set("Wechatpay-Timestamp", timestamp)
	header.Set("Wechatpay-Nonce", nonce)
	header.Set("Wechatpay-Serial", by.serial)
	header.Set("Request-ID", rand.Text())
}

func refuse(status int, code, message string) sim.Reply {
	return sim.JSON(status, map[string]string{"code": code, "message": message})
}

func badSignature() sim.Reply { return refuse(http.StatusUnauthorized, "SIGN_ERROR", "签名错误") }

func badParameter(name string) sim.Reply {
	return refuse(http.StatusBadRequest, "PARAM_ERROR", "参数错误："+name)
}

func invalidRequest(message string) sim.Reply {
	return refuse(http.StatusBadRequest, "INVALID_REQUEST", message)
}

func tooFrequent() sim.Reply {
	return refuse(http.StatusTooManyRequests, "FREQUENCY_LIMITED", "频率超限")
}

// Refuse answers a fault that was set.
func (s *Simulator) Refuse(_ *sim.Request, _ sim.Operation, fault sim.FaultKind) sim.Reply {
	switch fault {
	case sim.FaultRateLimit:
		return tooFrequent()
	case sim.FaultDecline:
		return refuse(http.StatusForbidden, "RULE_LIMIT", "业务规则限制")
	default:
		return refuse(http.StatusInternalServerError, "SYSTEM_ERROR", "系统错误")
	}
}

type encrypted struct {
	OriginalType   string `json:"original_type,omitempty"`
	Algorithm      string `json:"algorithm"`
	Nonce          string `json:"nonce"`
	AssociatedData string `json:"associated_data"`
	Ciphertext     string `json:"ciphertext"`
}

func (s *Simulator) encrypt(kind string, plain []byte) encrypted {
	block, _ := aes.NewCipher([]byte(s.v3Key)) // The key has 32 bytes.
	gcm, _ := cipher.NewGCM(block)
	nonce := rand.Text()[:12]
	return encrypted{
		Algorithm: "AEAD_AES_256_GCM", Nonce: nonce, AssociatedData: kind,
		Ciphertext: base64.StdEncoding.EncodeToString(gcm.Seal(nil, []byte(nonce), plain, []byte(kind))),
	}
}

// certificate is a platform certificate.
type certificate struct {
	Serial, Role, PEM string
	From, To          time.Time
}

func (s *Simulator) platformSigner() signer {
	if s.signer.key == nil {
		for c := range s.certificates.All() {
			s.signer = signer{c.Serial, s.w.Key(c.Role)}
		}
	}
	if s.signer.key == nil {
		s.issue("root")
	}
	return s.signer
}

// RotateCertificate adds a platform certificate, which signs from now on.
func (s *Simulator) RotateCertificate() { s.issue("rotated") }

func (s *Simulator) issue(role string) {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(0x5B00000000 + s.w.Next("certificate")), Subject: pkix.Name{CommonName: "Sandbox WeChat Pay"},
		NotBefore: s.w.Now().Add(-time.Hour), NotAfter: s.w.Now().AddDate(5, 0, 0),
	}
	key := s.w.Key(role)
	c := &certificate{
		Serial: fmt.Sprintf("%X", template.SerialNumber), Role: role, PEM: sim.CertificatePEM(template, key, template, key),
		From: template.NotBefore, To: template.NotAfter,
	}
	s.certificates.Put(c.Serial, c)
	s.signer = signer{c.Serial, key}
}

func (s *Simulator) listCertificates(*sim.Request) sim.Reply {
	type entry struct {
		SerialNo      string    `json:"serial_no"`
		EffectiveTime string    `json:"effective_time"`
		ExpireTime    string    `json:"expire_time"`
		Certificate   encrypted `json:"encrypt_certificate"`
	}
	s.platformSigner() // Issues the first one.
	var data []entry
	for c := range s.certificates.All() {
		data = append(data, entry{c.Serial, stamp(c.From), stamp(c.To), s.encrypt("certificate", []byte(c.PEM))})
	}
	return sim.JSON(http.StatusOK, map[string][]entry{"data": data})
}
