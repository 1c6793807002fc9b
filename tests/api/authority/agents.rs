use rcgen::{CertificateParams, ExtendedKeyUsagePurpose, KeyPair, PublicKeyData};
use x509_parser::prelude::{GeneralName, parse_x509_certificate};

use super::*;

const SETTINGS: &str = "agents: {ca_file: agents-ca.crt, ca_key_file: agents-ca.key, role: runner}";

pub struct Fleet {
    pub site: Site,
    pub server_ca: Ca,
}

struct Agent {
    id: String,
    leaf: Leaf,
    client: Client,
}

impl Fleet {
    pub async fn start() -> Self {
        let server_ca = Ca::new();
        Self { site: Site::before(App::start().await, SETTINGS, Some(&server_ca)).await, server_ca }
    }

    /// The arguments of an enrolment with a new registration token.
    pub fn enrolment(&self, key: &KeyPair) -> Value {
        let registration = self.site.operate("agents register --name one --tenant acme");
        json!({"registration_token": registration["registration_token"], "csr": greedy_request(key)})
    }

    async fn enroll(&self) -> Agent {
        let key = KeyPair::generate().unwrap();
        self.agent(self.site.send("agents/enroll", self.enrolment(&key)).await, &key)
    }

    async fn renew(&self, agent: &Agent) -> Agent {
        let key = KeyPair::generate().unwrap();
        let call = agent.client.send("agents/renew", json!({"csr": greedy_request(&key)}));
        self.agent(call.header("x-agent-id", &agent.id).await, &key)
    }

    fn agent(&self, reply: Reply, key: &KeyPair) -> Agent {
        let answer = succeeded(reply);
        let leaf =
            Leaf { certificate: text(&answer["certificate"]).to_owned(), key: key.serialize_pem() };
        Agent { id: text(&answer["agent_id"]).to_owned(), client: self.presenting(&leaf), leaf }
    }

    fn presenting(&self, leaf: &Leaf) -> Client {
        self.site.over_tls(self.server_ca.client(Some(leaf)))
    }
}

impl Agent {
    fn ask_for_token(&self) -> Call {
        self.client.post("agents/token").header("x-agent-id", &self.id)
    }

    async fn token(&self) -> String {
        access(&succeeded(self.ask_for_token().await)).to_owned()
    }

    async fn get(&self, path: &str, token: &str) -> Reply {
        self.client.get(path).header("x-agent-id", &self.id).bearer(token).await
    }
}

/// Asks for a name of its own choice, and to be a server.
fn greedy_request(key: &KeyPair) -> String {
    let mut params = CertificateParams::new(["api.example".to_owned()]).unwrap();
    params.distinguished_name.push(rcgen::DnType::CommonName, "admin");
    params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    params.key_usages = vec![rcgen::KeyUsagePurpose::KeyCertSign];
    params.serialize_request(key).unwrap().pem().unwrap()
}

#[tokio::test]
async fn a_request_gives_the_certificate_its_key_and_nothing_else() {
    let fleet = Fleet::start().await;
    for algorithm in
        [&rcgen::PKCS_ECDSA_P256_SHA256, &rcgen::PKCS_ECDSA_P384_SHA384, &rcgen::PKCS_ED25519]
    {
        let key = KeyPair::generate_for(algorithm).unwrap();
        let agent =
            fleet.agent(fleet.site.send("agents/enroll", fleet.enrolment(&key)).await, &key);
        let chain = agent.leaf.chain();
        let (_, certificate) = parse_x509_certificate(&chain[0]).unwrap();
        assert_eq!(certificate.subject().to_string(), format!("CN={}", agent.id));
        assert_eq!(certificate.public_key().raw, key.subject_public_key_info());
        let names = &certificate.subject_alternative_name().unwrap().unwrap().value.general_names;
        assert_eq!(names, &[GeneralName::URI(&format!("urn:sidegate:{}", agent.id))]);
        let purposes = certificate.extended_key_usage().unwrap().unwrap().value;
        assert!(purposes.client_auth && !purposes.server_auth && !certificate.is_ca());
        assert!(!certificate.key_usage().unwrap().unwrap().value.key_cert_sign());
        assert_eq!(agent.ask_for_token().await.status, 200);
    }
}

#[tokio::test]
async fn a_registration_token_works_once_and_a_bad_request_does_not_spend_it() {
    let fleet = Fleet::start().await;
    let right = fleet.enrolment(&KeyPair::generate().unwrap());
    let mut unsigned = pem::parse(text(&right["csr"])).unwrap().into_contents();
    *unsigned.last_mut().unwrap() ^= 1;
    let unsigned = pem::encode(&pem::Pem::new("CERTIFICATE REQUEST", unsigned));
    assert_eq!(
        fleet.site.get("/anyone").bearer(text(&right["registration_token"])).await.status,
        401
    );
    for (changes, expected) in [
        (json!({"csr": "junk"}), "invalid_request"),
        (json!({"csr": unsigned}), "invalid_request"),
        (json!({"registration_token": "sg_reg_unknown"}), "invalid_grant"),
        (json!({}), "allow"),
        (json!({}), "invalid_grant"),
    ] {
        let reply = fleet.site.send("agents/enroll", changed(right.clone(), changes)).await;
        assert_eq!(reply.outcome(), expected);
    }
}

#[tokio::test]
async fn certificate_header_and_token_must_name_the_same_agent() {
    let fleet = Fleet::start().await;
    let (one, other) = (fleet.enroll().await, fleet.enroll().await);
    let answer = succeeded(one.ask_for_token().await);
    assert_eq!(answer["expires_in"], 3600);
    let token = access(&answer);
    assert_eq!(one.get(APPS, token).await.outcome(), "allow");
    assert_eq!(fleet.site.app.last().header("x-agent-id"), Some(one.id.as_str()));
    assert_eq!(one.get("/orgs/acme/logs", token).await.outcome(), "insufficient_scope");
    assert_eq!(one.get("/orgs/other/apps", token).await.outcome(), "org_access_denied");
    assert_eq!(one.get(WHOAMI, token).await.json()["subject_type"], "agent");

    let lookalike = fleet.presenting(&Leaf::self_signed(&authority(&one.id)));
    for (client, named) in [
        (&*fleet.site, &[&one.id][..]),
        (&lookalike, &[&one.id]),
        (&other.client, &[&one.id]),
        (&one.client, &[&other.id]),
        (&one.client, &[&one.id, &other.id]),
        (&one.client, &[]),
    ] {
        for call in [
            client.get(APPS).bearer(token),
            client.post("agents/token"),
            client.post("agents/renew"),
        ] {
            let call = named.iter().fold(call, |call, id| call.header("x-agent-id", id));
            assert_eq!(call.await.status, 401, "{named:?}");
        }
    }
    assert_eq!(other.get(APPS, token).await.status, 401);
    assert_eq!(one.client.get(APPS).header("x-agent-id", &one.id).await.status, 401);

    for path in ["/open", "/anyone"] {
        assert_eq!(one.get(path, &jwt(json!({}))).await.status, 200);
        assert_eq!(fleet.site.app.last().header("x-agent-id"), None);
    }
}

#[tokio::test]
async fn renewal_keeps_the_name_and_revocation_ends_every_certificate_and_token() {
    let fleet = Fleet::start().await;
    let (first, bystander) = (fleet.enroll().await, fleet.enroll().await);
    let lost = fleet.renew(&first).await;
    let second = fleet.renew(&first).await;
    assert_eq!(second.id, first.id);
    assert_eq!(lost.ask_for_token().await.status, 401);
    let (old_token, token) = (first.token().await, second.token().await);
    assert_eq!(second.get(APPS, &old_token).await.status, 401);
    let listed = fleet.site.operate("agents list");
    let mut statuses: Vec<_> =
        listed["items"].as_array().unwrap().iter().map(|one| text(&one["status"])).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, ["active", "active", "replaced"]);

    fleet.site.operate(&format!("agents revoke {}", first.id));
    for (agent, token) in [(&first, &old_token), (&second, &token)] {
        assert_eq!(agent.ask_for_token().await.status, 401);
        eventually("the token to end", async || {
            (agent.get(APPS, token).await.outcome() == "token_revoked").then_some(())
        })
        .await;
    }
    assert_eq!(bystander.ask_for_token().await.status, 200);
}

#[tokio::test]
async fn an_old_certificate_cannot_displace_a_successor_that_is_in_use() {
    let fleet = Fleet::start().await;
    let first = fleet.enroll().await;
    let second = fleet.renew(&first).await;
    second.token().await;
    let request = json!({"csr": greedy_request(&KeyPair::generate().unwrap())});
    let again = first.client.send("agents/renew", request).header("x-agent-id", &first.id);
    assert_eq!(again.await.status, 403);
    assert_eq!(second.ask_for_token().await.status, 200);
}

#[tokio::test]
async fn an_orgs_admin_registers_and_revokes_its_agents_only() {
    let fleet = Fleet::start().await;
    let site = &fleet.site;
    site.add_member("alice", "other", "admin");
    site.add_member("alice", "third", "reader");
    let admin = site.member("alice", "admin").await;
    let register =
        |org| site.send(&format!("orgs/{org}/agents"), json!({"name": "one"})).bearer(&admin);
    let revoke = |org, id: &Value| {
        site.request("DELETE", &format!("/v1/auth/orgs/{org}/agents/{}", text(id))).bearer(&admin)
    };
    let key = KeyPair::generate().unwrap();
    let enroll = |registration: &Value| {
        site.send(
            "agents/enroll",
            changed(registration.clone(), json!({"csr": greedy_request(&key)})),
        )
    };
    assert_eq!(register("third").await.status, 403);
    let (used, withdrawn) = (succeeded(register("acme").await), succeeded(register("acme").await));
    assert_eq!(revoke("acme", &withdrawn["agent_id"]).await.status, 204);
    assert_eq!(enroll(&withdrawn).await.outcome(), "invalid_grant");

    let agent = fleet.agent(enroll(&used).await, &key);
    for (org, status, afterwards) in [("other", 404, 200), ("acme", 204, 401)] {
        assert_eq!(revoke(org, &used["agent_id"]).await.status, status);
        assert_eq!(agent.ask_for_token().await.status, afterwards);
    }
}
