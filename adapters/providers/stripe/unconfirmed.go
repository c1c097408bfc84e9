package stripe

// What Stripe's documents leave open. docs/providers/stripe.md lists these and the behaviour that is assumed.

// The headers under which reports show the hub's metadata.
const (
	columnReference       = "payment_metadata[" + metaReference + "]|" + metaReference + " (metadata)"
	columnRefundReference = "refund_metadata[" + metaRefund + "]|" + metaRefund + " (metadata)"
)

// ugxExponent follows Stripe's special case for UGX, and not its list of currencies without decimals.
const ugxExponent = 2

// presentmentCurrencies are those in which Stripe charges cards.
const presentmentCurrencies = `USD AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BWP BYN BZD
CAD CDF CHF CLP CNY COP CRC CVE CZK DJF DKK DOP DZD EGP ETB EUR FJD FKP GBP GEL GIP GMD GNF GTQ GYD HKD HNL HTG HUF IDR ILS INR ISK
JMD JOD JPY KES KGS KHR KMF KRW KWD KYD KZT LAK LBP LKR LRD LSL MAD MDL MGA MKD MMK MNT MOP MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK
NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SEK SGD SHP SLE SOS SRD SZL THB TJS TND TOP TRY TTD TWD TZS
UAH UGX UYU UZS VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW`
