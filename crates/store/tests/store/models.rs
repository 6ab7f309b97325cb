//! The model registry.

use std::fs;

use rfmap_store::Error;

use crate::{folder_store, model, name};

#[tokio::test]
async fn versions_count_up_and_roll_back() {
    let ((_folder, store), office) = (folder_store(), name("office"));
    assert_eq!(store.current_version(&office).await.unwrap(), None);
    assert!(matches!(store.model(&office, Some(1)).await, Err(Error::NoModel(_))));
    for version in 1..=3 {
        assert_eq!(store.publish(&office, &model(version as f32)).await.unwrap().version, version);
    }
    for version in [2, 1] {
        assert_eq!(store.rollback(&office, None).await.unwrap(), version);
        assert_eq!(store.model(&office, None).await.unwrap().1, model(version as f32));
    }
    assert!(matches!(store.rollback(&office, None).await, Err(Error::NoEarlierVersion(_))));
    assert!(matches!(store.rollback(&office, Some(9)).await, Err(Error::NoVersion { .. })));
    assert_eq!(store.publish(&office, &model(4.0)).await.unwrap().version, 4);
    assert_eq!(store.current_version(&office).await.unwrap(), Some(4));
    assert_eq!(store.versions(&office).await.unwrap().len(), 4);
    assert_eq!(store.model_names().await.unwrap(), [office]);
}

#[tokio::test]
async fn an_altered_version_is_neither_read_nor_made_current() {
    let ((folder, store), office) = (folder_store(), name("office"));
    let first = store.publish(&office, &model(1.0)).await.unwrap();
    store.publish(&office, &model(2.0)).await.unwrap();
    fs::write(folder.path().join(first.key), model(3.0).to_bytes().unwrap()).unwrap();

    assert!(matches!(store.model(&office, Some(1)).await, Err(Error::Damaged { .. })));
    assert!(matches!(store.rollback(&office, None).await, Err(Error::Damaged { .. })));
    assert_eq!(store.model(&office, None).await.unwrap().1, model(2.0));
}
