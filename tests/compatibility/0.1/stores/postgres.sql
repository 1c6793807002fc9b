--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: sidegate_counters; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_counters (
    name text NOT NULL,
    hits bigint NOT NULL,
    ends_at bigint NOT NULL
);


--
-- Name: sidegate_credentials; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_credentials (
    id text NOT NULL,
    kind text NOT NULL,
    digest text NOT NULL,
    name text NOT NULL,
    subject text NOT NULL,
    tenant text NOT NULL,
    details text NOT NULL,
    parent_id text NOT NULL,
    family text NOT NULL,
    created_at bigint NOT NULL,
    ends_at bigint NOT NULL,
    state bigint NOT NULL,
    last_used_at bigint NOT NULL,
    revision bigint NOT NULL
);


--
-- Name: sidegate_events; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_events (
    revision bigint NOT NULL,
    at bigint NOT NULL,
    actor text NOT NULL,
    address text NOT NULL,
    request_id text NOT NULL,
    action text NOT NULL,
    tenant text NOT NULL,
    target text NOT NULL,
    subject text NOT NULL,
    details text NOT NULL
);


--
-- Name: sidegate_members; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_members (
    tenant text NOT NULL,
    subject text NOT NULL,
    roles text NOT NULL
);


--
-- Name: sidegate_revocations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_revocations (
    authenticator text NOT NULL,
    claim text NOT NULL,
    value text NOT NULL,
    revoked_at bigint NOT NULL,
    ends_at bigint NOT NULL,
    revision bigint NOT NULL
);


--
-- Name: sidegate_schema; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_schema (
    version bigint NOT NULL
);


--
-- Name: sidegate_state; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_state (
    instance text NOT NULL,
    revision bigint NOT NULL,
    collected bigint NOT NULL
);


--
-- Name: sidegate_tenants; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_tenants (
    id text NOT NULL,
    first_seen_at bigint NOT NULL
);


--
-- Data for Name: sidegate_counters; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_counters VALUES ('137ccaf73998dc317396006562db272214d6b9364809ad978ceb949bc60401bb', 1, 1797573159);
INSERT INTO public.sidegate_counters VALUES ('238743992c7d04910eaf87528d658c57568a58089632da6bea3673f930dc2cab', 3, 1797573159);
INSERT INTO public.sidegate_counters VALUES ('731e7b66a35e441368988cbdfa4abc4f8f05307768b20990d2103a257e0b5dd7', 2, 1797573159);
INSERT INTO public.sidegate_counters VALUES ('df815c2a921655b43718db9da4085b1042780ffc2dfe2f2168c2303232bd8a7b', 2, 1797573159);
INSERT INTO public.sidegate_counters VALUES ('faede9de6bda5aab1dce4a9dffeaefe7c3fd2a339be641ee5933734443330f5d', 2, 1797573159);
INSERT INTO public.sidegate_counters VALUES ('7994ad206a0a507d21219ab384c8af321d87b828a61195f0a2feba7f36a4f7ac', 1, 1797573159);
INSERT INTO public.sidegate_counters VALUES ('8e668236e322f0680b32dd2a28eff2d86077100a436ab9989202fb2f0e954343', 1, 1797573159);
INSERT INTO public.sidegate_counters VALUES ('61a1f9af376f605e333929c000d67a17372eac821af5873c2c0b9cd515ea8599', 1, 1797573159);
INSERT INTO public.sidegate_counters VALUES ('194ab888a3de16432dcc3f7926e7e0ab093bf6156cf54da23dacaa6491ef218f', 6, 4908145958);
INSERT INTO public.sidegate_counters VALUES ('4ba358807ee80eeb9c7e7d71ecbfa9167194aa3f3304ccb83c5c0de1e670b579', 1, 4951173095);
INSERT INTO public.sidegate_counters VALUES ('5b118a267aafe15a7a26bf55e78ac371ebf4d20b4f84202502f5d4012d4c30d5', 1, 4908145958);


--
-- Data for Name: sidegate_credentials; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_credentials VALUES ('key_520a58c5b0c4bdfb5457', 'key', '3dbeb9bcfc463c8fac7e5c81e4d53bed154f7ce6d1fc8c2e3b8327eed67677ed', 'zoë''s', 'key_520a58c5b0c4bdfb5457', 'acme', '{"roles":["member"]}', '', 'key_520a58c5b0c4bdfb5457', 1797573090, 9223372036854775807, 0, 1797573090, 1);
INSERT INTO public.sidegate_credentials VALUES ('key_78c096f79feef6eccea2', 'key', '1d71b2fcb4f1b9f4faa1b8649dad1b32245af46352e1ead4cf3b55bf8ecfc947', 'viewer', 'key_78c096f79feef6eccea2', 'globex', '{"roles":["viewer"]}', '', 'key_78c096f79feef6eccea2', 1797573090, 4951173090, 0, 0, 8);
INSERT INTO public.sidegate_credentials VALUES ('key_003a3bbf7009993b3aa6', 'key', 'f6361e10a58cb71d6b3ed422586d8839beb860830251f99bf7ba3d7e0e2eadc7', 'limited', 'key_003a3bbf7009993b3aa6', 'acme', '{"roles":["member"],"limit":["orders:read"]}', '', 'key_003a3bbf7009993b3aa6', 1797573091, 9223372036854775807, 0, 0, 9);
INSERT INTO public.sidegate_credentials VALUES ('key_5846625e726a545e0739', 'key', 'f5a50c7cdc5c2b1ad745927a563d440c5c25e4e555e8b04f2459e9a9ed75d7b6', 'overlapping', 'key_34414de301b0bc2afd14', 'acme', '{"roles":["member"]}', '', 'key_5846625e726a545e0739', 1797573091, 9223372036854775807, 0, 0, 11);
INSERT INTO public.sidegate_credentials VALUES ('key_34414de301b0bc2afd14', 'key', 'abe207f9d05efe0a36184f50efbccaa3c0ddeffa84f6ee9333da116d91edffc6', 'overlapping', 'key_34414de301b0bc2afd14', 'acme', '{"roles":["member"]}', '', 'key_34414de301b0bc2afd14', 1797573091, 4951173091, 1, 0, 11);
INSERT INTO public.sidegate_credentials VALUES ('key_5954d9e6ce7a22b42dce', 'key', '2454209668b8cdf22c990d1ac7320edc19763d1a29970204a6a0974860b877d3', 'rotated', 'key_b86b44b1828d20c2867a', 'acme', '{"roles":["member"]}', '', 'key_5954d9e6ce7a22b42dce', 1797573091, 9223372036854775807, 0, 0, 13);
INSERT INTO public.sidegate_credentials VALUES ('key_b86b44b1828d20c2867a', 'key', '794e62a605e37b22fbc5387fe68249f4e35159f4b01d384af39b5657335bc6be', 'rotated', 'key_b86b44b1828d20c2867a', 'acme', '{"roles":["member"]}', '', 'key_b86b44b1828d20c2867a', 1797573091, 1797573091, 2, 0, 13);
INSERT INTO public.sidegate_credentials VALUES ('auth_5ebd26b11d7eea22fbc3', 'auth', '342864c171bc2c0124e47a7bd00b5a158cc2cb67c3d1a8fd43756610f792b084', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"],"limit":["orders:read"],"depth":1}', 'secret_1b6bd5eccb450151b9a0', 'secret_1b6bd5eccb450151b9a0', 1797573091, 9223372036854775807, 0, 0, 16);
INSERT INTO public.sidegate_credentials VALUES ('auth_ac501e36e7fb3f3093d5', 'auth', 'bd2149fbc9f8f736b3e2ad41e5e66fcff50e41939b5aac19500fbfa109feafa4', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"],"limit":[{"permission":"files","scope":{"bucket":"logs"}}],"depth":1}', 'secret_1b6bd5eccb450151b9a0', 'secret_1b6bd5eccb450151b9a0', 1797573092, 9223372036854775807, 0, 0, 17);
INSERT INTO public.sidegate_credentials VALUES ('auth_41896b21c3d5ad3a97fe', 'auth', '4e1011493332c6039ae2c5c19ce3851460f968e63a66286c7f104f0d7ad2bf08', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":8}', 'auth_43817382d7f30903ed7e', 'secret_1b6bd5eccb450151b9a0', 1797573092, 9223372036854775807, 0, 0, 25);
INSERT INTO public.sidegate_credentials VALUES ('auth_43817382d7f30903ed7e', 'auth', 'a57bb86cfa22f90fd0d0800fd805b760b8899aba83baf87d0aeec031f827f43a', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":7}', 'auth_a1aed65679676c5a0747', 'secret_1b6bd5eccb450151b9a0', 1797573092, 9223372036854775807, 0, 1797573092, 24);
INSERT INTO public.sidegate_credentials VALUES ('secret_1b6bd5eccb450151b9a0', 'secret', 'd7cbe4108c927033275cfcf340b54d740e339c8ada36068402523e76806c4909', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"]}', '', 'secret_1b6bd5eccb450151b9a0', 1797573091, 9223372036854775807, 0, 1797573091, 15);
INSERT INTO public.sidegate_credentials VALUES ('auth_7c894db1709ba24dd752', 'auth', 'eb0b401cf257a58cf4f455a2be9588d14862899d8264a3a8f6cf76497b32c623', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":1}', 'secret_1b6bd5eccb450151b9a0', 'secret_1b6bd5eccb450151b9a0', 1797573092, 9223372036854775807, 0, 1797573092, 18);
INSERT INTO public.sidegate_credentials VALUES ('auth_0ef1a5039c552eecf8e6', 'auth', '803d18ed02022b1f195a7816009b6b6369fbe253625ed3094685ffc5c8824d06', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":4}', 'auth_c25ae9f052c9d5acb6a8', 'secret_1b6bd5eccb450151b9a0', 1797573092, 9223372036854775807, 0, 1797573092, 21);
INSERT INTO public.sidegate_credentials VALUES ('auth_a1aed65679676c5a0747', 'auth', '1a25035e5288459928a952e623a863d1ad41084cd71c40c4997cb77531fc04d8', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":6}', 'auth_d8efe6c9c6f2d1b53c18', 'secret_1b6bd5eccb450151b9a0', 1797573092, 9223372036854775807, 0, 1797573092, 23);
INSERT INTO public.sidegate_credentials VALUES ('auth_c25ae9f052c9d5acb6a8', 'auth', 'a8a937bbd54fe038c8208efd6275c8d7c83e7e2991486b4e1d6eb9aa991b2535', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":3}', 'auth_356457f3b91cefc83480', 'secret_1b6bd5eccb450151b9a0', 1797573092, 9223372036854775807, 0, 1797573092, 20);
INSERT INTO public.sidegate_credentials VALUES ('auth_d8efe6c9c6f2d1b53c18', 'auth', 'ef7849311c54fc9b0c4d6efaa517e8a34af57ccba3a9a295a2ee076f81386558', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":5}', 'auth_0ef1a5039c552eecf8e6', 'secret_1b6bd5eccb450151b9a0', 1797573092, 9223372036854775807, 0, 1797573092, 22);
INSERT INTO public.sidegate_credentials VALUES ('session_12698be9452dc8f0329f', 'session', '6dc0ca53cd5252a7f3077b0a3a6b4de7b66fb92e26d948036dce6af2964b8c18', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_12698be9452dc8f0329f', 1797573094, 4951173094, 0, 0, 52);
INSERT INTO public.sidegate_credentials VALUES ('secret_6900e8a7827adf66cd93', 'secret', '96add2e22e6b03b44c4f0aeacfe9f011297f72b630d7851d41e80127318bc5cd', 'overlapping', 'secret_6900e8a7827adf66cd93', 'acme', '{"roles":["member"]}', '', 'secret_6900e8a7827adf66cd93', 1797573092, 4951173092, 1, 1797573092, 29);
INSERT INTO public.sidegate_credentials VALUES ('lease_76f70c9d8eb8550eb730', 'lease', 'c6b19edacc4172d97676d9faa73b1033b3912dedd7abd510c42e14920ea0ff26', 'idp', 'ivan', 'acme', '{"roles":["viewer","member"],"binding":{"id":"own","org":"acme"},"renewable_until":4951173092,"starter_jti":"4ff9961269bf7630d32e15276569c94470174a5da79fa567c0f62251aa9a36b9"}', '', 'a86cfbb4c4663f2c5824f5395958f849e9caa32db0611b681d4e6b9130e3d5e1', 1797573092, 4951173092, 0, 0, 36);
INSERT INTO public.sidegate_credentials VALUES ('lease_b335a5832b3316aff409', 'lease', 'c3d6df5cd76c55f8d8dfd24ae543b15e72857198ae190369195af60c42340e87', 'idp', 'dana', 'acme', '{"roles":["viewer","member"],"binding":{"id":"namesake","org":"acme"},"renewable_until":4951173092}', '', '0675d374c533f7c3ab4b88df8fc5f9d73993127a18cab3c2b8b1e74b9f369ee8', 1797573092, 4951173092, 0, 0, 37);
INSERT INTO public.sidegate_credentials VALUES ('session_629a0ccd1e4839cb0f7d', 'session', 'e0d6c3114f17442d12dfe7f6e31f802209af9f78b36bfc96970e370207b9d4d4', '', 'user:bob', '', '{"display_name":"Bob","email":"bob@example.com"}', '', 'session_629a0ccd1e4839cb0f7d', 1797573094, 4951173094, 0, 0, 53);
INSERT INTO public.sidegate_credentials VALUES ('at_aed3dea435d40a9c6383', 'at', '4817f06d6d9f7491bfe404ef1f61355609dadc2dfc8dec9ba049188349228014', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_c60b1a93498036675b97', 1797573094, 4951173094, 0, 0, 63);
INSERT INTO public.sidegate_credentials VALUES ('session_920a71541b0ddb504718', 'session', 'd163ff92f10d22bafdeeb1033ac8839c6b069439957a76b6dccffa0a3919ca72', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_920a71541b0ddb504718', 1797573094, 4908145898, 2, 0, 107);
INSERT INTO public.sidegate_credentials VALUES ('session_80b811a64cabfdae03e3', 'session', '035f9eae75e69452877d5ba1fce64517e446a3dbfdb0924d56dfb1b1086f52a0', '', 'user:carol', '', '{"display_name":"Carol","email":"carol@example.com"}', '', 'session_80b811a64cabfdae03e3', 1797573094, 4908145898, 2, 0, 108);
INSERT INTO public.sidegate_credentials VALUES ('auth_356457f3b91cefc83480', 'auth', 'f5765b8660ded49d919850155943791fe28fc825f71f2f23a8390a7cfec78fc1', 'root', 'secret_1b6bd5eccb450151b9a0', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":2}', 'auth_7c894db1709ba24dd752', 'secret_1b6bd5eccb450151b9a0', 1797573092, 9223372036854775807, 0, 1797573092, 19);
INSERT INTO public.sidegate_credentials VALUES ('secret_10278c7dd672425d9f85', 'secret', 'b2d34d79fc4d292190166c1731224a546d378897d1148a4d7cc31504812c764a', 'overlapping', 'secret_6900e8a7827adf66cd93', 'acme', '{"roles":["member"]}', '', 'secret_10278c7dd672425d9f85', 1797573092, 9223372036854775807, 0, 0, 29);
INSERT INTO public.sidegate_credentials VALUES ('auth_dc539e15feb76b92e5e0', 'auth', '5639127fd3b3701c8717d0e2dc47bacb482486a4f50ba0004851a38f3cdb41b0', 'overlapping', 'secret_6900e8a7827adf66cd93', 'acme', '{"roles":["member"],"limit":["orders:read"],"depth":1}', 'secret_6900e8a7827adf66cd93', 'secret_6900e8a7827adf66cd93', 1797573092, 4951173092, 0, 0, 29);
INSERT INTO public.sidegate_credentials VALUES ('lease_bb608ef73cf2543a052f', 'lease', 'c52e0dfb5311e9dee3317b367014d04b9d14a2b461bc0e7d5718099d22305fbd', 'keys', 'keys:key_30d5b1dbb94fe96a35df', 'acme', '{"roles":["viewer","member"],"binding":{"id":"renewed","org":"acme"},"renewable_until":4951173092}', 'key_30d5b1dbb94fe96a35df', 'f12bce9cbb2408a9d9ea47989647595e9ead4ac3c44ce7179f356a7780d48b80', 1797573092, 4951173092, 0, 0, 35);
INSERT INTO public.sidegate_credentials VALUES ('lease_e0164a51aace6b8d4f35', 'lease', 'a93f9f35be06b964528e0497e31956180f4d052689ca35b349e368a1521a174e', 'dev', 'dana', 'acme', '{"roles":["viewer","member"],"binding":{"id":"static","org":"acme"},"renewable_until":4951173093,"starter_is_irrevocable":true}', '', '2ab59fa9a5d7fd1e233fc920c42c8d4120fade7658fffdecfa6eaaba90ba0aef', 1797573093, 4951173093, 0, 0, 38);
INSERT INTO public.sidegate_credentials VALUES ('key_30d5b1dbb94fe96a35df', 'key', '43c36b583d238e39641cce2dbc0c5e835511c9f7976ad44eebc735aded072fca', 'starter', 'key_30d5b1dbb94fe96a35df', 'acme', '{"roles":["member"]}', '', 'key_30d5b1dbb94fe96a35df', 1797573092, 9223372036854775807, 0, 1797573092, 33);
INSERT INTO public.sidegate_credentials VALUES ('lease_1d726927f43bea3d2d98', 'lease', 'e16aecf646c0fec69bb15600ad1ac011b3715c06b8b6d6b6f9ea23b2cc1b927e', 'keys', 'keys:key_30d5b1dbb94fe96a35df', 'acme', '{"roles":["viewer","member"],"binding":{"id":"renewed","org":"acme"},"renewable_until":4951173092}', 'key_30d5b1dbb94fe96a35df', 'f12bce9cbb2408a9d9ea47989647595e9ead4ac3c44ce7179f356a7780d48b80', 1797573092, 4951173092, 1, 1797573092, 35);
INSERT INTO public.sidegate_credentials VALUES ('dc_3766d8b4673491ccb597', 'dc', 'eeab953c591ad30737c3950763584185ec26b7b3c5d800ef945b2f14f8a9edcb', 'laptop', 'dc_3766d8b4673491ccb597', '', '{"client_id":"cli"}', '', 'e3d603f0dcbf081c0ba64e2c6f50cad52a96eca6c8d93d9a70a10622bfd7c096', 1797573095, 4951173095, 0, 0, 75);
INSERT INTO public.sidegate_credentials VALUES ('dc_ee8da61351eef6e22077', 'dc', 'cf62e1118f1146806cbc71adc1092dadb2f1540a48dd94b91ed5c26f5cff70e9', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', 'fb3042ecdfe7d925858f872a29caf8631c1c595313917ecae654ea28d8fb3dce', 1797573095, 4951173095, 1, 0, 83);
INSERT INTO public.sidegate_credentials VALUES ('at_b1390294e67a3bd07702', 'at', '7dbeec44e79cd75b5f75fbde8017c79cb2f7040addcc089216a054cc644309d3', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_ee8da61351eef6e22077', 1797573095, 4951173095, 0, 0, 83);
INSERT INTO public.sidegate_credentials VALUES ('rt_b46ea65a5a6a6b0a8f25', 'rt', '1269c9cc3f0777cea28816917eaa7795733b696308225f61d9620aa888578981', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_ee8da61351eef6e22077', 1797573095, 4951173095, 0, 0, 83);
INSERT INTO public.sidegate_credentials VALUES ('at_90297f35a3c9e611a419', 'at', 'ad064dec72c971d3ddcd896d21588e169f3897e401ed2accfc7775d5e444a460', 'ci', 'client_1620e90d147237f4949f', 'acme', '{"roles":["member"]}', 'client_1620e90d147237f4949f', 'client_1620e90d147237f4949f', 1797573095, 4951173095, 0, 0, 86);
INSERT INTO public.sidegate_credentials VALUES ('agt_6ab23a974af9f540edb1', 'agt', '4c6378ae06d5b32913f3e01ea01b87faf7b0db7efef2ed74ba5c69b195b8d150', 'edge', 'agent_4a9371e19f724384bf8d', 'acme', '{"certificate":"s25D-TA2-eQiu-6WAFDEY5s-s17nJTqJ9D2iomNeN5k"}', 'agent_6b91bc070e14fc806180', 'reg_cd370c9d993c6d4bccb9', 1797573097, 4951173096, 0, 0, 98);
INSERT INTO public.sidegate_credentials VALUES ('auth_d1b99565de0c49bd7385', 'auth', '76b3468fd0be79a3d093a0175d5ac9e9941c6ab0c06cdc2a62cd89731d4cedf2', 'revoked', 'secret_86e6d046739a38b864c4', 'acme', '{"roles":["member"],"limit":["orders:read"],"depth":1}', 'secret_86e6d046739a38b864c4', 'secret_86e6d046739a38b864c4', 1797573092, 4908145898, 2, 0, 105);
INSERT INTO public.sidegate_credentials VALUES ('secret_86e6d046739a38b864c4', 'secret', 'cf98dba96b7b968cdae32ab9104970ea8c08ede070d23c8c4b300bc0cb3b7ab6', 'revoked', 'secret_86e6d046739a38b864c4', 'acme', '{"roles":["member"]}', '', 'secret_86e6d046739a38b864c4', 1797573092, 4908145898, 2, 1797573092, 105);
INSERT INTO public.sidegate_credentials VALUES ('agt_01d296c0e02ec07bb86c', 'agt', '7d7eeb5f6be6c14801ba5999d4d85d761b12db2dd4f4683a99bd36f4a944a2e0', 'gone', 'agent_bf56f508a3d2ad95852b', 'acme', '{"certificate":"NNglVswo8tJNcn1FGtBJKis-205-xl6bpnXfO75gQgc"}', 'agent_23ff62cb6617be59cc27', 'reg_c14edf8000bf9be6bd18', 1797573097, 4908145898, 2, 0, 122);
INSERT INTO public.sidegate_credentials VALUES ('session_18b11c7af1f0baf1edbe', 'session', 'fa9fdf67b19141b0fa65b8c4ea76a65d090558d69775aba484abf2e24ea1de93', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_18b11c7af1f0baf1edbe', 1797573094, 4951173094, 0, 0, 59);
INSERT INTO public.sidegate_credentials VALUES ('dc_c60b1a93498036675b97', 'dc', '0254a7fae242e8c2b82e37f4fb42bda4e48dda4ad1268a4fd2971b3080ed4d26', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', 'c2027e958447bd988a8d5afe64ab7975653a832cff52942eb23809e535393771', 1797573094, 4951173094, 1, 0, 62);
INSERT INTO public.sidegate_credentials VALUES ('at_fd060ea8855209f5c486', 'at', 'ddf240d78a8947e0557b8dfa4dc78affb6147b1c10167b7d05b29ca7db721086', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_c60b1a93498036675b97', 1797573094, 4951173094, 0, 0, 62);
INSERT INTO public.sidegate_credentials VALUES ('rt_c31c08cfd30308cbc70c', 'rt', 'e8800d71d1d6ca1f0a3cc4e5aad40e04eb2b619592353e83ba9e93f3cc437dab', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_c60b1a93498036675b97', 1797573094, 4951173094, 1, 0, 63);
INSERT INTO public.sidegate_credentials VALUES ('dc_44c05aa51210b503441c', 'dc', 'e5a60b48158eb9b27a2ce258da96d2e1f42e6aff60abf796b050e58874a12d39', 'laptop', 'user:alice', '', '{"limit":["orders:read"],"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', '1ee315ca3ae4576388da03203ba9c9dbfdc49ece49e1c694f09c7cee713175da', 1797573094, 4951173094, 1, 0, 66);
INSERT INTO public.sidegate_credentials VALUES ('dc_73ab5f1d4eab05aa9798', 'dc', 'db449a72d64e34143484f24377bf9ca913fc7f1d3de0b48a1f9df086520b1b28', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', '5bb63457733a1559e4ead99bdb0098ac1d45f65ab2ae4d0d16e4a9aa685dac39', 1797573095, 4951173095, 1, 0, 69);
INSERT INTO public.sidegate_credentials VALUES ('dc_07226f61ae530085ced9', 'dc', 'c5bef95accae3150452276d71af70839b27f07fe75e0e6a930b61f9ac25c2ccc', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', 'b0ee92644169148844a20db5c071257192fb8c876d05bedeca5d74026b6a225c', 1797573095, 4951173095, 1, 0, 72);
INSERT INTO public.sidegate_credentials VALUES ('session_c2cfd0e56afc4aa11dba', 'session', '07d75f7146e2748703d26e6f46e26e01df1ab38a2d4cf98723c7bcd56a26762d', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_c2cfd0e56afc4aa11dba', 1797573095, 4951173095, 0, 0, 74);
INSERT INTO public.sidegate_credentials VALUES ('dc_2bd346551d7d0db225fe', 'dc', '1031002ce7d5d1aa7c1d724cbab93e6122b73b42e0ba9c24f379a2e11a104b43', 'laptop', 'dc_2bd346551d7d0db225fe', '', '{"client_id":"cli"}', '', 'bc26d3c950fdba568616fb97c24f430f417eb03493302c5eb8e416eb4edd78a9', 1797573095, 4951173095, 0, 0, 76);
INSERT INTO public.sidegate_credentials VALUES ('dc_00a5cea68ed49c2ff407', 'dc', '2dc9aa804a0465148f3ff56a9d903bc9fac518e7f65eb3ef75c3b208accdd99f', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":false}', '', 'ec7940fbbf5a0d20c84f26c6da28b8791b2b7e8baed73be8a2c39823d4c1d6a5', 1797573095, 4951173095, 0, 0, 81);
INSERT INTO public.sidegate_credentials VALUES ('agent_6b91bc070e14fc806180', 'agent', 'cbe19cb38089404b4fb428ec649cce0826234ba002ad4b76509f423405c2d23f', 'edge', 'agent_4a9371e19f724384bf8d', 'acme', '{}', '', 'reg_cd370c9d993c6d4bccb9', 1797573096, 4951173096, 0, 0, 93);
INSERT INTO public.sidegate_credentials VALUES ('agent_b70bc09bb8c976db9704', 'agent', 'e52d802cd64b41ea742ecf9da506186d65fdc2040e73b3ba74732bf62925ca3e', 'renewed', 'agent_ab4d0a6f8aafa3c818b4', 'acme', '{}', '', 'agent_b70bc09bb8c976db9704', 1797573097, 4951173097, 0, 0, 103);
INSERT INTO public.sidegate_credentials VALUES ('agent_f11fa994def80aca7fc3', 'agent', 'c2e7037cfc55b3f306fe6bc2669c3f3b939251142431fcd3efee51305455f00c', 'renewed', 'agent_ab4d0a6f8aafa3c818b4', 'acme', '{}', '', 'reg_61d8269bb36b0579880a', 1797573097, 1797576697, 1, 0, 103);
INSERT INTO public.sidegate_credentials VALUES ('dc_e07ceb8a38cadedcd1ce', 'dc', 'f314c809250454ceace4c1a27a8c701055342dac5c4f442c28945739da0c9066', 'laptop', 'user:carol', '', '{"display_name":"Carol","email":"carol@example.com","client_id":"cli","is_approved":true}', '', '7c1a4272a14e109411aae48777c8502a6f707ac9f8e079a5690616604f3cb8f7', 1797573094, 4908145898, 2, 0, 108);
INSERT INTO public.sidegate_credentials VALUES ('at_d75758d0526e19cdbecd', 'at', 'a3f072a081cd727439fcea10439c772a6bf02a81523523fb7b4802f0ee1ea390', 'laptop', 'user:carol', '', '{"display_name":"Carol","email":"carol@example.com","client_id":"cli"}', '', 'dc_e07ceb8a38cadedcd1ce', 1797573094, 4908145898, 2, 0, 108);
INSERT INTO public.sidegate_credentials VALUES ('rt_2d558618a799a39e29d5', 'rt', '497f26ce304ca1618a307654a5b55295901b2658fe2703664805f43f269eb4fd', 'laptop', 'user:carol', '', '{"display_name":"Carol","email":"carol@example.com","client_id":"cli"}', '', 'dc_e07ceb8a38cadedcd1ce', 1797573094, 4908145898, 2, 0, 108);
INSERT INTO public.sidegate_credentials VALUES ('at_d48255d3d066db809fa7', 'at', '88df7729c7cde4095b616973d802d7d519d07932dd05cface8884f2e8f1f396f', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_07226f61ae530085ced9', 1797573095, 4908145898, 2, 0, 112);
INSERT INTO public.sidegate_credentials VALUES ('rt_b722cb8719f0b214837b', 'rt', '45199dfd06cbd125110550a3cf917771b2382894b4615d7e483f08611ad0fb37', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_07226f61ae530085ced9', 1797573095, 4908145898, 2, 0, 112);
INSERT INTO public.sidegate_credentials VALUES ('at_b1e939d9b9db19ed2df1', 'at', '688d222ac20a5bc7151bfdb030fcb6c4ca9f01740bd6e64a898df2a6b62be8cc', 'revoked', 'client_3e3ea8e34cb6052058ce', 'acme', '{"roles":["member"]}', 'client_3e3ea8e34cb6052058ce', 'client_3e3ea8e34cb6052058ce', 1797573096, 4908145898, 2, 0, 120);
INSERT INTO public.sidegate_credentials VALUES ('agent_8eae0db1ead7370b5aa2', 'agent', '66e295c648aae50b6de6aec1c4d7515f1d8d01a6fa43ebfcdaaa635bdc74124a', 'renewing', 'agent_37d675ff9f0c5cb2b342', 'acme', '{}', '', 'reg_96a2faa85c3d74af6b92', 1797573097, 4908149498, 1, 0, 121);
INSERT INTO public.sidegate_credentials VALUES ('agent_23ff62cb6617be59cc27', 'agent', '19549c9700c1d1e9d43e298b9da9ead329d37ef9e09fdd52580914a37f998be6', 'gone', 'agent_bf56f508a3d2ad95852b', 'acme', '{}', '', 'reg_c14edf8000bf9be6bd18', 1797573097, 4908145898, 2, 0, 122);
INSERT INTO public.sidegate_credentials VALUES ('rt_72f3e2e24b6eba08afe1', 'rt', 'ee349fa7772c276e524cc950541b2f8a38beb03f9f64a655832450636fcc7cbf', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_c60b1a93498036675b97', 1797573094, 4951173094, 0, 0, 63);
INSERT INTO public.sidegate_credentials VALUES ('at_cc5c0907b2d0dbe51ffe', 'at', 'fc9bf7ab63915050903dd91b27c9679db83e1b114bb85121341a91176baee975', 'laptop', 'user:alice', '', '{"limit":["orders:read"],"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_44c05aa51210b503441c', 1797573095, 4951173095, 0, 0, 66);
INSERT INTO public.sidegate_credentials VALUES ('rt_a416afa0b2fdae63e434', 'rt', '9dedcfe25b60fa6f5e6f7f79f1ebd85c664422fa897e2c6c1dbed85988777b46', 'laptop', 'user:alice', '', '{"limit":["orders:read"],"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_44c05aa51210b503441c', 1797573095, 4951173095, 0, 0, 66);
INSERT INTO public.sidegate_credentials VALUES ('rt_90a883ddf80bb03ff04a', 'rt', '15ffce43a55636c5fd2d5a11730e4b1b6f8b85689773cd8e721737526788796e', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_73ab5f1d4eab05aa9798', 1797573095, 4951173095, 0, 0, 69);
INSERT INTO public.sidegate_credentials VALUES ('dc_5ef0d5d189ff586346da', 'dc', '94dae4321e702ce6661e9c3978d6c4f816c5dcbd1e8667f1408493fc15bf9c4c', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', '0bda93c37db5394397394d8436e4096c46acc72d0a02794135fef1ef2821cf9f', 1797573095, 4951173095, 0, 0, 80);
INSERT INTO public.sidegate_credentials VALUES ('session_9409a912e06d75791f16', 'session', '76f0531a7ff1821356703ce610de5a9c885820e549ea50e4c76803bd453df2e4', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_9409a912e06d75791f16', 1797573095, 4951173095, 0, 0, 84);
INSERT INTO public.sidegate_credentials VALUES ('client_1620e90d147237f4949f', 'client', 'a89f3fbcdc7d09a68911109a7d88119bf5d9c7a670994ccccc4b974e5d058213', 'ci', 'client_1620e90d147237f4949f', 'acme', '{"roles":["member"]}', '', 'client_1620e90d147237f4949f', 1797573095, 9223372036854775807, 0, 0, 85);
INSERT INTO public.sidegate_credentials VALUES ('client_3e9b56b9d8bb773c12b9', 'client', 'e916a218b63744685882cf3d23a580d4e791e41a736080d537cc0855d2c47cbf', 'limited', 'client_3e9b56b9d8bb773c12b9', 'acme', '{"roles":["member"],"limit":["orders:read"]}', '', 'client_3e9b56b9d8bb773c12b9', 1797573096, 9223372036854775807, 0, 0, 87);
INSERT INTO public.sidegate_credentials VALUES ('client_36b6a21994b1a63f323c', 'client', 'fed71f0229c18340a1f57d35a556d0cfdb4f7cb4de336eee44e7b4c0edfd8691', 'overlapping', 'client_697e0684681e9968f4e9', 'acme', '{"roles":["member"]}', '', 'client_36b6a21994b1a63f323c', 1797573096, 9223372036854775807, 0, 0, 89);
INSERT INTO public.sidegate_credentials VALUES ('client_697e0684681e9968f4e9', 'client', '0dfa2e6cd5f3777f823e97d2bb80518add31f014e3d672e2683e74d6848fabdc', 'overlapping', 'client_697e0684681e9968f4e9', 'acme', '{"roles":["member"]}', '', 'client_697e0684681e9968f4e9', 1797573096, 4951173096, 1, 0, 89);
INSERT INTO public.sidegate_credentials VALUES ('reg_cd370c9d993c6d4bccb9', 'reg', '9756c5e1d4a5810dde6a98f478930ab5ddb1b98bf2e7666053023e7edcd11d9e', 'edge', 'agent_4a9371e19f724384bf8d', 'acme', '{}', '', 'reg_cd370c9d993c6d4bccb9', 1797573096, 4951173096, 1, 0, 93);
INSERT INTO public.sidegate_credentials VALUES ('reg_96a2faa85c3d74af6b92', 'reg', '3e87c4c5a5ec6dbfac3a303035486c1c97671c3928ef9f48863ee6f9cb0d2bdc', 'renewing', 'agent_37d675ff9f0c5cb2b342', 'acme', '{}', '', 'reg_96a2faa85c3d74af6b92', 1797573096, 4951173096, 1, 0, 95);
INSERT INTO public.sidegate_credentials VALUES ('reg_d8396e3aaf5ebea1fc4f', 'reg', 'd737ab670cd063ba81253a7e57cadc8104175149184d6815553c9c664027f9f1', 'waiting', 'agent_f086d883e6035715213c', 'acme', '{}', '', 'reg_d8396e3aaf5ebea1fc4f', 1797573097, 4951173097, 0, 0, 100);
INSERT INTO public.sidegate_credentials VALUES ('reg_61d8269bb36b0579880a', 'reg', '4e5e0d5097f5b295b0175e1b1908b734bfaee997ac3f5a96fa81af4db94a53ac', 'renewed', 'agent_ab4d0a6f8aafa3c818b4', 'acme', '{}', '', 'reg_61d8269bb36b0579880a', 1797573097, 4951173097, 1, 0, 102);
INSERT INTO public.sidegate_credentials VALUES ('key_5a175a9c0d9b80b2d47e', 'key', '684453e133de30dec7a7f8a4f8a5b4e999a046d7606303d641b1d7411cb519e3', 'revoked', 'key_5a175a9c0d9b80b2d47e', 'acme', '{"roles":["member"]}', '', 'key_5a175a9c0d9b80b2d47e', 1797573091, 4908145898, 2, 0, 104);
INSERT INTO public.sidegate_credentials VALUES ('at_08417912c334845aea72', 'at', '07499ade42c59e01a3b64fda20e1507f9365471aaaf996b2ef136c2021e07511', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_73ab5f1d4eab05aa9798', 1797573095, 4908145898, 2, 0, 109);
INSERT INTO public.sidegate_credentials VALUES ('lease_3aae9c2d04a9813e9ce3', 'lease', '571950349352074322e03b11a077030126239f399d4b15ba3cbf19999cd54a59', 'keys', 'keys:key_30d5b1dbb94fe96a35df', 'acme', '{"roles":["viewer","member"],"binding":{"id":"ended","org":"acme"},"renewable_until":4951173093}', 'key_30d5b1dbb94fe96a35df', '3652d79494649ad1e778eb71a41ced91f42b983dbd31d8d84ca26458aa41ed4a', 1797573093, 4908145898, 2, 4908145898, 106);
INSERT INTO public.sidegate_credentials VALUES ('at_b84d864c2ba62fc50853', 'at', '992b3ef626d0d48e269d15a846f51338a7a894f31ce65b20b004ef3aaa0c82cb', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_07226f61ae530085ced9', 1797573095, 4908145898, 2, 0, 112);
INSERT INTO public.sidegate_credentials VALUES ('rt_1e59f7e4403574a41843', 'rt', '2886e9252649d0e225fe2215e23cb544c3a082d43ccff16bb090eb6f3f0b0a40', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_07226f61ae530085ced9', 1797573095, 4908145898, 2, 0, 112);
INSERT INTO public.sidegate_credentials VALUES ('code_7661aaaa1c55928b97a3', 'code', 'bacdab454a7dacf1ba0e8ac119d3a0133f8a8260189bd8ecda3a2380fc175116', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"console","redirect_uri":"https://console.example/callback","code_challenge":"02U4PIMmpZ7r0tNF3lMrAOqJKHcbnufLAQRnV1INSXc"}', '', 'code_7661aaaa1c55928b97a3', 4908145898, 4908145958, 0, 0, 117);
INSERT INTO public.sidegate_credentials VALUES ('code_0fac7e52a936b54a8461', 'code', 'b8e60ee897eb5759ce51ad39a7376934013e91f84155fea484b458893a7f663d', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"console","redirect_uri":"https://console.example/callback","code_challenge":"02U4PIMmpZ7r0tNF3lMrAOqJKHcbnufLAQRnV1INSXc"}', '', 'code_0fac7e52a936b54a8461', 4908145898, 4908145958, 1, 0, 119);
INSERT INTO public.sidegate_credentials VALUES ('at_d439f8efc65f0313f082', 'at', 'd9d83e75324c2577c22239a9ab76b998e8ae8d05ace5c05278e18e56a989a93c', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"console"}', '', 'code_0fac7e52a936b54a8461', 4908145898, 8061745898, 0, 0, 119);
INSERT INTO public.sidegate_credentials VALUES ('rt_83d3f31c5297dca98d5c', 'rt', '82def5863130c189226c258e1f7ba6574b851717e959a1355582a0dc4ac6b54e', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"console"}', '', 'code_0fac7e52a936b54a8461', 4908145898, 8061745898, 0, 0, 119);
INSERT INTO public.sidegate_credentials VALUES ('client_3e3ea8e34cb6052058ce', 'client', '99d960f560cc389afb3dd0c729c4e8acf915920d3e30ec0120ebb0f2f9bc3b55', 'revoked', 'client_3e3ea8e34cb6052058ce', 'acme', '{"roles":["member"]}', '', 'client_3e3ea8e34cb6052058ce', 1797573096, 4908145898, 2, 0, 120);
INSERT INTO public.sidegate_credentials VALUES ('agent_af557d710f3ebec7353d', 'agent', '5d9166fb01c6273a321f75ccc0a596cd9c9d9ce956d705792682446fba7de37e', 'renewing', 'agent_37d675ff9f0c5cb2b342', 'acme', '{}', '', 'agent_af557d710f3ebec7353d', 4908145898, 8061745898, 0, 0, 121);
INSERT INTO public.sidegate_credentials VALUES ('reg_c14edf8000bf9be6bd18', 'reg', '76fbe406d1e58a4b513a97b8a175ef6535a0f45e591e9d799d68812534231c6f', 'gone', 'agent_bf56f508a3d2ad95852b', 'acme', '{}', '', 'reg_c14edf8000bf9be6bd18', 1797573097, 4908145898, 2, 0, 122);
INSERT INTO public.sidegate_credentials VALUES ('dc_be28799117372793374c', 'dc', 'd298374c0a949250db2039f697800ec5d20b149a2385e24d8fc22476832d479e', 'laptop', 'dc_be28799117372793374c', '', '{"client_id":"cli"}', '', 'f6f543d179290daa6343d108a11515380a8691e6b602a4fded753f74df7f82a8', 1797573099, 1797576699, 0, 0, 123);
INSERT INTO public.sidegate_credentials VALUES ('secret_797916d0727c563b6833', 'secret', 'a2d13ef146e152b633481157f8c7563343ed8752d50dccd0d21352d0827aedad', 'expired', 'secret_797916d0727c563b6833', 'acme', '{"roles":["member"]}', '', 'secret_797916d0727c563b6833', 1797573099, 1797576699, 0, 1797573099, 125);
INSERT INTO public.sidegate_credentials VALUES ('lease_947f2fe06d821c3afc08', 'lease', '3562c5ae143138f493ab5f5153adba1ecfbac1f2bd21dd014a09df41b444af7a', 'keys', 'keys:key_07976c16d465c1ccd843', 'acme', '{"roles":["viewer","member"],"binding":{"id":"abandoned","org":"acme"},"renewable_until":1797576699}', 'key_07976c16d465c1ccd843', '5f0a6cfc462f4d6a0cd05081c37079ad37259474fc6c0bd05be8ed8a7917101e', 1797573099, 1797576699, 0, 0, 126);
INSERT INTO public.sidegate_credentials VALUES ('key_07976c16d465c1ccd843', 'key', '4bce6525c4845d6855f892660d2bbdfd91af98758c7c2055d36e33f1a952a0c0', 'expired', 'key_07976c16d465c1ccd843', 'acme', '{"roles":["member"]}', '', 'key_07976c16d465c1ccd843', 1797573099, 1797576699, 0, 1797573099, 124);
INSERT INTO public.sidegate_credentials VALUES ('session_18f8f8ee2feab1874860', 'session', '22447e67a3d212deb45ed12dc2aa69f2a035197a85330c0ba6012542f73c2038', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_18f8f8ee2feab1874860', 1797573099, 1797576699, 0, 0, 129);
INSERT INTO public.sidegate_credentials VALUES ('dc_b19f7635df61661a971a', 'dc', 'fa0b3ff05d39af4280cbc3f80eb226835c2d204e34eb6f0502d79c67ddb0aea2', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', 'bfb31e57d66b7674e8a74335ee38a1a8072d427022d93d1d6bf5a652260a5dbd', 1797573099, 1797576699, 1, 0, 136);
INSERT INTO public.sidegate_credentials VALUES ('at_f2a7a4c90bc7e4dbfad0', 'at', 'db60dbea2af90664c8c64df786576aa0a2812a7ed1834b92e9ff13c0caca5a51', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_b19f7635df61661a971a', 1797573099, 1797576699, 0, 0, 136);
INSERT INTO public.sidegate_credentials VALUES ('rt_3be30bde8b6e43885c60', 'rt', '413977138f0ae3b121691b5ade4015293d90d36c298f6377cc3a227385ca69ae', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_b19f7635df61661a971a', 1797573099, 1797576699, 0, 0, 136);
INSERT INTO public.sidegate_credentials VALUES ('reg_46a6d99c358181ecb0ea', 'reg', 'f75d07c46809487902e6f527a2080b20564474f1eeebdbdf56d5d9f204abc325', 'expired', 'agent_1029425401ca4e28b1d5', 'acme', '{}', '', 'reg_46a6d99c358181ecb0ea', 1797573099, 1797576699, 1, 0, 138);
INSERT INTO public.sidegate_credentials VALUES ('agent_abfea45d4b2436276c29', 'agent', '90804245e53862c1b0199bee8af013495cbf00ff59b9c28582d6ed9b99fc1fe5', 'expired', 'agent_1029425401ca4e28b1d5', 'acme', '{}', '', 'reg_46a6d99c358181ecb0ea', 1797573099, 1797576699, 0, 0, 138);
INSERT INTO public.sidegate_credentials VALUES ('auth_e2748f572158fd525a06', 'auth', '2197b470e1bc547dfa300485a16c7638e31bce78ed3581aa6bc41b67ce1e9427', 'expired', 'secret_797916d0727c563b6833', 'acme', '{"roles":["member"],"limit":["orders"],"depth":1}', 'secret_797916d0727c563b6833', 'secret_797916d0727c563b6833', 1797573099, 1797576699, 0, 0, 139);
INSERT INTO public.sidegate_credentials VALUES ('agt_7a02cdfe07ee3a55561a', 'agt', '0583725622ddd27d1d19cdb25c4f3b4feccabc4e2508a3a44ea76aabc36edadf', 'expired', 'agent_1029425401ca4e28b1d5', 'acme', '{"certificate":"JOgenv2P1wMd0QEZq-KhRSAI0FeMtk6Y0TipLUqnrlQ"}', 'agent_abfea45d4b2436276c29', 'reg_46a6d99c358181ecb0ea', 1797573099, 1797576699, 0, 0, 140);
INSERT INTO public.sidegate_credentials VALUES ('code_5bd872e5ac97542b9a93', 'code', 'decf7d12c719093b7fb873bf4276ea404a17ad790656ecf76294d96fc7bc6e1d', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"console","redirect_uri":"https://console.example/callback","code_challenge":"02U4PIMmpZ7r0tNF3lMrAOqJKHcbnufLAQRnV1INSXc"}', '', 'code_5bd872e5ac97542b9a93', 1797573099, 1797573159, 0, 0, 141);
INSERT INTO public.sidegate_credentials VALUES ('reg_2fedef1726dd2583c2ba', 'reg', 'b4cf480dc133f35da7b6f471399168d487b4f48e4fa325e97d4260e557b1cf03', 'late', 'agent_9a1e1c56796ea989989e', 'acme', '{}', '', 'reg_2fedef1726dd2583c2ba', 1797573099, 1797576699, 0, 0, 142);


--
-- Data for Name: sidegate_events; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_events VALUES (1, 1797573090, 'cli:operator', '', '', 'key.issue', 'acme', 'key_520a58c5b0c4bdfb5457', 'key_520a58c5b0c4bdfb5457', '{}');
INSERT INTO public.sidegate_events VALUES (8, 1797573091, 'cli:operator', '', '', 'key.issue', 'globex', 'key_78c096f79feef6eccea2', 'key_78c096f79feef6eccea2', '{}');
INSERT INTO public.sidegate_events VALUES (9, 1797573091, 'cli:operator', '', '', 'key.issue', 'acme', 'key_003a3bbf7009993b3aa6', 'key_003a3bbf7009993b3aa6', '{}');
INSERT INTO public.sidegate_events VALUES (10, 1797573091, 'cli:operator', '', '', 'key.issue', 'acme', 'key_34414de301b0bc2afd14', 'key_34414de301b0bc2afd14', '{}');
INSERT INTO public.sidegate_events VALUES (11, 1797573091, 'cli:operator', '', '', 'key.rotate', 'acme', 'key_34414de301b0bc2afd14', 'key_34414de301b0bc2afd14', '{"successor":"key_5846625e726a545e0739"}');
INSERT INTO public.sidegate_events VALUES (12, 1797573091, 'cli:operator', '', '', 'key.issue', 'acme', 'key_b86b44b1828d20c2867a', 'key_b86b44b1828d20c2867a', '{}');
INSERT INTO public.sidegate_events VALUES (13, 1797573091, 'cli:operator', '', '', 'key.rotate', 'acme', 'key_b86b44b1828d20c2867a', 'key_b86b44b1828d20c2867a', '{"successor":"key_5954d9e6ce7a22b42dce"}');
INSERT INTO public.sidegate_events VALUES (14, 1797573091, 'cli:operator', '', '', 'key.issue', 'acme', 'key_5a175a9c0d9b80b2d47e', 'key_5a175a9c0d9b80b2d47e', '{}');
INSERT INTO public.sidegate_events VALUES (15, 1797573091, 'cli:operator', '', '', 'secret.issue', 'acme', 'secret_1b6bd5eccb450151b9a0', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (16, 1797573091, 'accounts:secret_1b6bd5eccb450151b9a0', '', '', 'authorization.issue', 'acme', 'auth_5ebd26b11d7eea22fbc3', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (17, 1797573092, 'accounts:secret_1b6bd5eccb450151b9a0', '', '', 'authorization.issue', 'acme', 'auth_ac501e36e7fb3f3093d5', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (18, 1797573092, 'accounts:secret_1b6bd5eccb450151b9a0', '', '', 'authorization.issue', 'acme', 'auth_7c894db1709ba24dd752', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (19, 1797573092, 'accounts:secret_1b6bd5eccb450151b9a0', '', '', 'authorization.issue', 'acme', 'auth_356457f3b91cefc83480', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (20, 1797573092, 'accounts:secret_1b6bd5eccb450151b9a0', '', '', 'authorization.issue', 'acme', 'auth_c25ae9f052c9d5acb6a8', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (21, 1797573092, 'accounts:secret_1b6bd5eccb450151b9a0', '', '', 'authorization.issue', 'acme', 'auth_0ef1a5039c552eecf8e6', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (22, 1797573092, 'accounts:secret_1b6bd5eccb450151b9a0', '', '', 'authorization.issue', 'acme', 'auth_d8efe6c9c6f2d1b53c18', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (23, 1797573092, 'accounts:secret_1b6bd5eccb450151b9a0', '', '', 'authorization.issue', 'acme', 'auth_a1aed65679676c5a0747', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (24, 1797573092, 'accounts:secret_1b6bd5eccb450151b9a0', '', '', 'authorization.issue', 'acme', 'auth_43817382d7f30903ed7e', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (25, 1797573092, 'accounts:secret_1b6bd5eccb450151b9a0', '', '', 'authorization.issue', 'acme', 'auth_41896b21c3d5ad3a97fe', 'secret_1b6bd5eccb450151b9a0', '{}');
INSERT INTO public.sidegate_events VALUES (26, 1797573092, 'cli:operator', '', '', 'secret.issue', 'acme', 'secret_6900e8a7827adf66cd93', 'secret_6900e8a7827adf66cd93', '{}');
INSERT INTO public.sidegate_events VALUES (28, 1797573092, 'accounts:secret_6900e8a7827adf66cd93', '', '', 'authorization.issue', 'acme', 'auth_dc539e15feb76b92e5e0', 'secret_6900e8a7827adf66cd93', '{}');
INSERT INTO public.sidegate_events VALUES (29, 1797573092, 'cli:operator', '', '', 'secret.rotate', 'acme', 'secret_6900e8a7827adf66cd93', 'secret_6900e8a7827adf66cd93', '{"successor":"secret_10278c7dd672425d9f85"}');
INSERT INTO public.sidegate_events VALUES (30, 1797573092, 'cli:operator', '', '', 'secret.issue', 'acme', 'secret_86e6d046739a38b864c4', 'secret_86e6d046739a38b864c4', '{}');
INSERT INTO public.sidegate_events VALUES (31, 1797573092, 'accounts:secret_86e6d046739a38b864c4', '', '', 'authorization.issue', 'acme', 'auth_d1b99565de0c49bd7385', 'secret_86e6d046739a38b864c4', '{}');
INSERT INTO public.sidegate_events VALUES (33, 1797573092, 'cli:operator', '', '', 'key.issue', 'acme', 'key_30d5b1dbb94fe96a35df', 'key_30d5b1dbb94fe96a35df', '{}');
INSERT INTO public.sidegate_events VALUES (40, 1797573093, 'cli:operator', '', '', 'jti.revoke', '', 'everywhere', '', '{"authenticator":null}');
INSERT INTO public.sidegate_events VALUES (41, 1797573093, 'cli:operator', '', '', 'jti.revoke', '', 'at-idp', '', '{"authenticator":"idp"}');
INSERT INTO public.sidegate_events VALUES (42, 1797573093, 'cli:operator', '', '', 'subject.revoke', '', 'mallory', 'mallory', '{"authenticator":null}');
INSERT INTO public.sidegate_events VALUES (43, 1797573093, 'cli:operator', '', '', 'subject.revoke', '', 'oscar', 'oscar', '{"authenticator":"idp"}');
INSERT INTO public.sidegate_events VALUES (46, 1797573094, 'cli:operator', '', '', 'member.set', 'acme', 'user:alice', 'user:alice', '{"roles":["viewer"]}');
INSERT INTO public.sidegate_events VALUES (47, 1797573094, 'cli:operator', '', '', 'member.set', 'acme', 'user:alice', 'user:alice', '{"roles":["member"]}');
INSERT INTO public.sidegate_events VALUES (48, 1797573094, 'cli:operator', '', '', 'member.set', 'globex', 'user:alice', 'user:alice', '{"roles":["viewer","agent"]}');
INSERT INTO public.sidegate_events VALUES (49, 1797573094, 'cli:operator', '', '', 'member.set', 'acme', 'user:bob', 'user:bob', '{"roles":["member"]}');
INSERT INTO public.sidegate_events VALUES (50, 1797573094, 'cli:operator', '', '', 'member.remove', 'acme', 'user:bob', 'user:bob', '{}');
INSERT INTO public.sidegate_events VALUES (51, 1797573094, 'cli:operator', '', '', 'member.set', 'acme', 'user:carol', 'user:carol', '{"roles":["member"]}');
INSERT INTO public.sidegate_events VALUES (52, 1797573094, 'user:alice', '127.0.0.1', '94fe2bae61b25944cea0aaba63c89193', 'session.issue', '', 'session_12698be9452dc8f0329f', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (53, 1797573094, 'user:bob', '127.0.0.1', '94fe2bae61b2594457d0078e7f6012dd', 'session.issue', '', 'session_629a0ccd1e4839cb0f7d', 'user:bob', '{}');
INSERT INTO public.sidegate_events VALUES (54, 1797573094, 'user:carol', '127.0.0.1', '94fe2bae61b259443893e95121341835', 'session.issue', '', 'session_80b811a64cabfdae03e3', 'user:carol', '{}');
INSERT INTO public.sidegate_events VALUES (55, 1797573094, 'user:alice', '127.0.0.1', '94fe2bae61b259440a506613976d92fc', 'session.issue', '', 'session_920a71541b0ddb504718', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (57, 1797573094, 'user:carol', '127.0.0.1', '94fe2bae61b259441d6103529da97580', 'device.approve', '', 'dc_e07ceb8a38cadedcd1ce', 'user:carol', '{}');
INSERT INTO public.sidegate_events VALUES (58, 1797573094, 'user:carol', '127.0.0.1', '94fe2bae61b25944033531c821b1d17b', 'access_token.issue', '', 'at_d75758d0526e19cdbecd', 'user:carol', '{}');
INSERT INTO public.sidegate_events VALUES (58, 1797573094, 'user:carol', '127.0.0.1', '94fe2bae61b25944033531c821b1d17b', 'refresh_token.issue', '', 'rt_2d558618a799a39e29d5', 'user:carol', '{}');
INSERT INTO public.sidegate_events VALUES (59, 1797573094, 'user:alice', '127.0.0.1', '94fe2bae61b259449417327b645fd860', 'session.issue', '', 'session_18b11c7af1f0baf1edbe', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (61, 1797573094, 'user:alice', '127.0.0.1', '94fe2bae61b25944c400bd6ed2dee609', 'device.approve', '', 'dc_c60b1a93498036675b97', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (62, 1797573094, 'user:alice', '127.0.0.1', '94fe2bae61b25944af0e24c013911cfa', 'access_token.issue', '', 'at_fd060ea8855209f5c486', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (62, 1797573094, 'user:alice', '127.0.0.1', '94fe2bae61b25944af0e24c013911cfa', 'refresh_token.issue', '', 'rt_c31c08cfd30308cbc70c', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (63, 1797573094, 'user:alice', '127.0.0.1', '94fe2bae61b2594492aca9198a4c944e', 'access_token.issue', '', 'at_aed3dea435d40a9c6383', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (63, 1797573094, 'user:alice', '127.0.0.1', '94fe2bae61b2594492aca9198a4c944e', 'refresh_token.issue', '', 'rt_72f3e2e24b6eba08afe1', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (65, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944e0ebfeeeee140dcf', 'device.approve', '', 'dc_44c05aa51210b503441c', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (66, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944410c4689a6825ee4', 'access_token.issue', '', 'at_cc5c0907b2d0dbe51ffe', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (66, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944410c4689a6825ee4', 'refresh_token.issue', '', 'rt_a416afa0b2fdae63e434', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (68, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b259447c6b19a34fe43a53', 'device.approve', '', 'dc_73ab5f1d4eab05aa9798', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (69, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944662c51df78832cd2', 'access_token.issue', '', 'at_08417912c334845aea72', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (69, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944662c51df78832cd2', 'refresh_token.issue', '', 'rt_90a883ddf80bb03ff04a', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (71, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b2594418bb4cf656c4804a', 'device.approve', '', 'dc_07226f61ae530085ced9', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (72, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944e25001cfc90222bd', 'access_token.issue', '', 'at_b84d864c2ba62fc50853', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (72, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944e25001cfc90222bd', 'refresh_token.issue', '', 'rt_1e59f7e4403574a41843', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (73, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b259442108bcaed5ba0bca', 'access_token.issue', '', 'at_d48255d3d066db809fa7', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (73, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b259442108bcaed5ba0bca', 'refresh_token.issue', '', 'rt_b722cb8719f0b214837b', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (74, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944bdb0769bf98b6ae0', 'session.issue', '', 'session_c2cfd0e56afc4aa11dba', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (84, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b2594498222f0b2884d8ad', 'session.issue', '', 'session_9409a912e06d75791f16', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (93, 1797573096, 'agent_4a9371e19f724384bf8d', '127.0.0.1', '94fe2bae61b259443edff20dd7012984', 'agent.issue', 'acme', 'agent_6b91bc070e14fc806180', 'agent_4a9371e19f724384bf8d', '{}');
INSERT INTO public.sidegate_events VALUES (97, 1797573097, 'agent_bf56f508a3d2ad95852b', '127.0.0.1', '94fe2bae61b25944b3254718f42a68a0', 'agent.issue', 'acme', 'agent_23ff62cb6617be59cc27', 'agent_bf56f508a3d2ad95852b', '{}');
INSERT INTO public.sidegate_events VALUES (102, 1797573097, 'agent_ab4d0a6f8aafa3c818b4', '127.0.0.1', '94fe2bae61b25944b71965231ebf67ff', 'agent.issue', 'acme', 'agent_f11fa994def80aca7fc3', 'agent_ab4d0a6f8aafa3c818b4', '{}');
INSERT INTO public.sidegate_events VALUES (80, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944fcedb0d7a2120fb3', 'device.approve', '', 'dc_5ef0d5d189ff586346da', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (82, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b2594474c1e74dc4632b4a', 'device.approve', '', 'dc_ee8da61351eef6e22077', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (83, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944f3a6d9f27f9ece37', 'access_token.issue', '', 'at_b1390294e67a3bd07702', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (83, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b25944f3a6d9f27f9ece37', 'refresh_token.issue', '', 'rt_b46ea65a5a6a6b0a8f25', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (86, 1797573095, 'client_1620e90d147237f4949f', '127.0.0.1', '94fe2bae61b259448d313c8f0be2a8e1', 'access_token.issue', 'acme', 'at_90297f35a3c9e611a419', 'client_1620e90d147237f4949f', '{}');
INSERT INTO public.sidegate_events VALUES (98, 1797573097, 'agent_4a9371e19f724384bf8d', '127.0.0.1', '94fe2bae61b259441c1b1180b0ab2630', 'agent_token.issue', 'acme', 'agt_6ab23a974af9f540edb1', 'agent_4a9371e19f724384bf8d', '{}');
INSERT INTO public.sidegate_events VALUES (99, 1797573097, 'agent_bf56f508a3d2ad95852b', '127.0.0.1', '94fe2bae61b259446c431497d7b10fb1', 'agent_token.issue', 'acme', 'agt_01d296c0e02ec07bb86c', 'agent_bf56f508a3d2ad95852b', '{}');
INSERT INTO public.sidegate_events VALUES (81, 1797573095, 'user:alice', '127.0.0.1', '94fe2bae61b259441bfcc6abf41d07a8', 'device.deny', '', 'dc_00a5cea68ed49c2ff407', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (85, 1797573095, 'cli:operator', '', '', 'client.issue', 'acme', 'client_1620e90d147237f4949f', 'client_1620e90d147237f4949f', '{}');
INSERT INTO public.sidegate_events VALUES (87, 1797573096, 'cli:operator', '', '', 'client.issue', 'acme', 'client_3e9b56b9d8bb773c12b9', 'client_3e9b56b9d8bb773c12b9', '{}');
INSERT INTO public.sidegate_events VALUES (88, 1797573096, 'cli:operator', '', '', 'client.issue', 'acme', 'client_697e0684681e9968f4e9', 'client_697e0684681e9968f4e9', '{}');
INSERT INTO public.sidegate_events VALUES (89, 1797573096, 'cli:operator', '', '', 'client.rotate', 'acme', 'client_697e0684681e9968f4e9', 'client_697e0684681e9968f4e9', '{"successor":"client_36b6a21994b1a63f323c"}');
INSERT INTO public.sidegate_events VALUES (90, 1797573096, 'cli:operator', '', '', 'client.issue', 'acme', 'client_3e3ea8e34cb6052058ce', 'client_3e3ea8e34cb6052058ce', '{}');
INSERT INTO public.sidegate_events VALUES (91, 1797573096, 'client_3e3ea8e34cb6052058ce', '127.0.0.1', '94fe2bae61b259446f973178ae306f10', 'access_token.issue', 'acme', 'at_b1e939d9b9db19ed2df1', 'client_3e3ea8e34cb6052058ce', '{}');
INSERT INTO public.sidegate_events VALUES (92, 1797573096, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_cd370c9d993c6d4bccb9', 'agent_4a9371e19f724384bf8d', '{}');
INSERT INTO public.sidegate_events VALUES (94, 1797573097, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_96a2faa85c3d74af6b92', 'agent_37d675ff9f0c5cb2b342', '{}');
INSERT INTO public.sidegate_events VALUES (95, 1797573097, 'agent_37d675ff9f0c5cb2b342', '127.0.0.1', '94fe2bae61b25944b83f5d1fca36e57b', 'agent.issue', 'acme', 'agent_8eae0db1ead7370b5aa2', 'agent_37d675ff9f0c5cb2b342', '{}');
INSERT INTO public.sidegate_events VALUES (96, 1797573097, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_c14edf8000bf9be6bd18', 'agent_bf56f508a3d2ad95852b', '{}');
INSERT INTO public.sidegate_events VALUES (100, 1797573097, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_d8396e3aaf5ebea1fc4f', 'agent_f086d883e6035715213c', '{}');
INSERT INTO public.sidegate_events VALUES (101, 1797573097, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_61d8269bb36b0579880a', 'agent_ab4d0a6f8aafa3c818b4', '{}');
INSERT INTO public.sidegate_events VALUES (103, 1797573097, 'agent_ab4d0a6f8aafa3c818b4', '127.0.0.1', '94fe2bae61b259445dbf255a59fe5384', 'agent.rotate', 'acme', 'agent_f11fa994def80aca7fc3', 'agent_ab4d0a6f8aafa3c818b4', '{"successor":"agent_b70bc09bb8c976db9704"}');
INSERT INTO public.sidegate_events VALUES (104, 4908145898, 'cli:operator', '', '', 'key.revoke', 'acme', 'key_5a175a9c0d9b80b2d47e', 'key_5a175a9c0d9b80b2d47e', '{}');
INSERT INTO public.sidegate_events VALUES (105, 4908145898, 'cli:operator', '', '', 'secret.revoke', 'acme', 'secret_86e6d046739a38b864c4', 'secret_86e6d046739a38b864c4', '{}');
INSERT INTO public.sidegate_events VALUES (107, 4908145898, 'user:alice', '127.0.0.1', '175f75620b644de4c8b2f0a4c52d0908', 'session.revoke', '', 'session_920a71541b0ddb504718', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (108, 4908145898, 'cli:operator', '', '', 'subject.revoke', '', 'user:carol', 'user:carol', '{}');
INSERT INTO public.sidegate_events VALUES (109, 4908145898, 'user:alice', '127.0.0.1', '175f75620b644de4e4f3855e24f55090', 'access_token.revoke', '', 'at_08417912c334845aea72', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (112, 4908145898, 'user:alice', '127.0.0.1', '175f75620b644de4712905d786f46aa4', 'refresh_token.reuse', '', 'rt_1e59f7e4403574a41843', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (117, 4908145898, 'user:alice', '127.0.0.1', '175f75620b644de4507df6914a32937b', 'code.issue', '', 'code_7661aaaa1c55928b97a3', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (118, 4908145898, 'user:alice', '127.0.0.1', '175f75620b644de4898c4c6adfb546be', 'code.issue', '', 'code_0fac7e52a936b54a8461', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (119, 4908145898, 'user:alice', '127.0.0.1', '175f75620b644de41431a0a69b2d499d', 'access_token.issue', '', 'at_d439f8efc65f0313f082', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (119, 4908145898, 'user:alice', '127.0.0.1', '175f75620b644de41431a0a69b2d499d', 'refresh_token.issue', '', 'rt_83d3f31c5297dca98d5c', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (120, 4908145898, 'cli:operator', '', '', 'subject.revoke', 'acme', 'client_3e3ea8e34cb6052058ce', 'client_3e3ea8e34cb6052058ce', '{}');
INSERT INTO public.sidegate_events VALUES (121, 4908145898, 'agent_37d675ff9f0c5cb2b342', '127.0.0.1', '175f75620b644de444a92138b94cf5f9', 'agent.rotate', 'acme', 'agent_8eae0db1ead7370b5aa2', 'agent_37d675ff9f0c5cb2b342', '{"successor":"agent_af557d710f3ebec7353d"}');
INSERT INTO public.sidegate_events VALUES (122, 4908145898, 'cli:operator', '', '', 'subject.revoke', 'acme', 'agent_bf56f508a3d2ad95852b', 'agent_bf56f508a3d2ad95852b', '{}');
INSERT INTO public.sidegate_events VALUES (124, 1797573099, 'cli:operator', '', '', 'key.issue', 'acme', 'key_07976c16d465c1ccd843', 'key_07976c16d465c1ccd843', '{}');
INSERT INTO public.sidegate_events VALUES (125, 1797573099, 'cli:operator', '', '', 'secret.issue', 'acme', 'secret_797916d0727c563b6833', 'secret_797916d0727c563b6833', '{}');
INSERT INTO public.sidegate_events VALUES (129, 1797573099, 'user:alice', '127.0.0.1', '495c9bb35b6be5f7ef91739875df2ada', 'session.issue', '', 'session_18f8f8ee2feab1874860', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (135, 1797573099, 'user:alice', '127.0.0.1', '495c9bb35b6be5f75d4d62a92e4110fa', 'device.approve', '', 'dc_b19f7635df61661a971a', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (136, 1797573099, 'user:alice', '127.0.0.1', '495c9bb35b6be5f72fa25ad63bc6aa86', 'access_token.issue', '', 'at_f2a7a4c90bc7e4dbfad0', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (136, 1797573099, 'user:alice', '127.0.0.1', '495c9bb35b6be5f72fa25ad63bc6aa86', 'refresh_token.issue', '', 'rt_3be30bde8b6e43885c60', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (137, 1797573099, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_46a6d99c358181ecb0ea', 'agent_1029425401ca4e28b1d5', '{}');
INSERT INTO public.sidegate_events VALUES (138, 1797573099, 'agent_1029425401ca4e28b1d5', '127.0.0.1', '495c9bb35b6be5f75c5d333acdd7cbaa', 'agent.issue', 'acme', 'agent_abfea45d4b2436276c29', 'agent_1029425401ca4e28b1d5', '{}');
INSERT INTO public.sidegate_events VALUES (139, 1797573099, 'accounts:secret_797916d0727c563b6833', '', '', 'authorization.issue', 'acme', 'auth_e2748f572158fd525a06', 'secret_797916d0727c563b6833', '{}');
INSERT INTO public.sidegate_events VALUES (140, 1797573099, 'agent_1029425401ca4e28b1d5', '127.0.0.1', '495c9bb35b6be5f772f42ea317c1ddeb', 'agent_token.issue', 'acme', 'agt_7a02cdfe07ee3a55561a', 'agent_1029425401ca4e28b1d5', '{}');
INSERT INTO public.sidegate_events VALUES (141, 1797573099, 'user:alice', '127.0.0.1', '495c9bb35b6be5f71db117004b568680', 'code.issue', '', 'code_5bd872e5ac97542b9a93', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (142, 1797573100, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_2fedef1726dd2583c2ba', 'agent_9a1e1c56796ea989989e', '{}');


--
-- Data for Name: sidegate_members; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_members VALUES ('acme', 'user:alice', '["member"]');
INSERT INTO public.sidegate_members VALUES ('globex', 'user:alice', '["viewer","agent"]');
INSERT INTO public.sidegate_members VALUES ('acme', 'user:carol', '["member"]');


--
-- Data for Name: sidegate_revocations; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_revocations VALUES ('', 'jti', 'everywhere', 1797573093, 9223372036854775807, 40);
INSERT INTO public.sidegate_revocations VALUES ('idp', 'jti', 'at-idp', 1797573093, 4951173093, 41);
INSERT INTO public.sidegate_revocations VALUES ('', 'sub', 'mallory', 1797573093, 9223372036854775807, 42);
INSERT INTO public.sidegate_revocations VALUES ('idp', 'sub', 'oscar', 1797573093, 4951173093, 43);


--
-- Data for Name: sidegate_schema; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_schema VALUES (1);


--
-- Data for Name: sidegate_state; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_state VALUES ('store_2c506210c66829d8ed65', 143, 0);


--
-- Data for Name: sidegate_tenants; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_tenants VALUES ('acme', 1797573090);
INSERT INTO public.sidegate_tenants VALUES ('initech', 1797573093);


--
-- Name: sidegate_counters sidegate_counters_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_counters
    ADD CONSTRAINT sidegate_counters_pkey PRIMARY KEY (name);


--
-- Name: sidegate_credentials sidegate_credentials_digest_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_credentials
    ADD CONSTRAINT sidegate_credentials_digest_key UNIQUE (digest);


--
-- Name: sidegate_credentials sidegate_credentials_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_credentials
    ADD CONSTRAINT sidegate_credentials_pkey PRIMARY KEY (id);


--
-- Name: sidegate_members sidegate_members_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_members
    ADD CONSTRAINT sidegate_members_pkey PRIMARY KEY (tenant, subject);


--
-- Name: sidegate_revocations sidegate_revocations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_revocations
    ADD CONSTRAINT sidegate_revocations_pkey PRIMARY KEY (authenticator, claim, value);


--
-- Name: sidegate_tenants sidegate_tenants_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_tenants
    ADD CONSTRAINT sidegate_tenants_pkey PRIMARY KEY (id);


--
-- Name: sidegate_credentials_by_end; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_end ON public.sidegate_credentials USING btree (ends_at);


--
-- Name: sidegate_credentials_by_family; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_family ON public.sidegate_credentials USING btree (family, ends_at);


--
-- Name: sidegate_credentials_by_kind; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_kind ON public.sidegate_credentials USING btree (kind, id);


--
-- Name: sidegate_credentials_by_parent; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_parent ON public.sidegate_credentials USING btree (parent_id);


--
-- Name: sidegate_credentials_by_revision; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_revision ON public.sidegate_credentials USING btree (revision);


--
-- Name: sidegate_credentials_by_subject; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_subject ON public.sidegate_credentials USING btree (subject);


--
-- Name: sidegate_events_by_revision; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_events_by_revision ON public.sidegate_events USING btree (revision);


--
-- Name: sidegate_events_by_time; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_events_by_time ON public.sidegate_events USING btree (at);


--
-- Name: sidegate_members_by_subject; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_members_by_subject ON public.sidegate_members USING btree (subject);


--
-- Name: sidegate_revocations_by_revision; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_revocations_by_revision ON public.sidegate_revocations USING btree (revision);


--
-- PostgreSQL database dump complete
--


