//! Certificates and tokens for a sandbox.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::support::Sandbox;

/// The flags of a server that has [`write_credentials`]' certificate.
pub(crate) const SERVER_TLS: &str = "--tls-cert server.pem --tls-key server.key";
/// The flags of a caller that trusts it, and has a certificate of its own.
pub(crate) const CLIENT_TLS: &str =
    "--tls-ca ca.pem --tls-client-cert client.pem --tls-client-key client.key";
/// The end of every token, and so a word that no log may hold.
pub(crate) const SECRET: &str = "s3cr3t-0123456789";

/// The token that has just `scope`.
pub(crate) fn token(scope: &str) -> String {
    format!("{scope}-{SECRET}")
}

/// Writes `tokens`; `ca.pem`, which signs `server` and `client`; and `other-ca.pem`, which signs
/// `stranger`. Each of those has a `.pem` and a `.key`.
pub(crate) fn write_credentials(sandbox: &Sandbox) {
    let scopes = ["complete", "read", "train", "publish", "cluster"];
    sandbox.write("tokens", scopes.map(|scope| format!("{} {scope}\n", token(scope))).concat());
    for (authority, holders) in [("ca", &["server", "client"][..]), ("other-ca", &["stranger"])] {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, authority);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        sandbox.write(&format!("{authority}.pem"), issuer.pem());
        for holder in holders {
            let key = KeyPair::generate().unwrap();
            let params = CertificateParams::new(["localhost".into(), "127.0.0.1".into()]).unwrap();
            sandbox.write(&format!("{holder}.pem"), params.signed_by(&key, &issuer).unwrap().pem());
            sandbox.write(&format!("{holder}.key"), key.serialize_pem());
        }
    }
}
